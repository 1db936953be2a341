//! Worker threads. None outlives its owner, and a panic in one becomes the owner's error.

use std::{
    collections::VecDeque,
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
};

fn panicked(payload: Box<dyn std::any::Any + Send>) -> io::Error {
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    io::Error::other(format!("a worker thread panicked: {}", text.unwrap_or("no message")))
}

/// A panic elsewhere is reported by the thread that had it, so its poison can be ignored.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each of `states` at once, the first on this thread.
pub(crate) fn side_by_side<S: Send>(
    states: &mut [S],
    work: impl Fn(&mut S) + Sync,
) -> io::Result<()> {
    let Some((own, others)) = states.split_first_mut() else { return Ok(()) };
    thread::scope(|scope| {
        // If the system has no thread to give, the others do its share.
        let spawn = |state| thread::Builder::new().spawn_scoped(scope, || work(state)).ok();
        let workers: Vec<_> = others.iter_mut().filter_map(spawn).collect();
        work(own);
        workers.into_iter().map(|worker| worker.join().map_err(panicked)).fold(Ok(()), Result::and)
    })
}

pub(crate) trait Job: Send + 'static {
    fn run(&mut self);
}

struct Queue<J> {
    waiting: VecDeque<J>,
    /// A place for each job that has been started and not yet taken back, the oldest first.
    started: VecDeque<Option<io::Result<J>>>,
    /// How many jobs have been taken back.
    returned: usize,
    is_closed: bool,
}

struct Shared<J> {
    queue: Mutex<Queue<J>>,
    has_work: Condvar,
    has_result: Condvar,
}

/// Runs jobs on threads that start as they are needed, and gives them back in order.
pub(crate) struct Pool<J> {
    shared: Arc<Shared<J>>,
    workers: Vec<JoinHandle<()>>,
    threads: usize,
    pending: usize,
}

impl<J: Job> Pool<J> {
    pub(crate) fn new(threads: usize) -> Self {
        let queue = Mutex::new(Queue {
            waiting: VecDeque::new(),
            started: VecDeque::new(),
            returned: 0,
            is_closed: false,
        });
        let shared =
            Arc::new(Shared { queue, has_work: Condvar::new(), has_result: Condvar::new() });
        Self { shared, workers: Vec::new(), threads, pending: 0 }
    }

    /// The jobs submitted and not yet taken back.
    pub(crate) fn pending(&self) -> usize {
        self.pending
    }

    pub(crate) fn submit(&mut self, job: J) -> io::Result<()> {
        if self.workers.len() < self.threads.min(self.pending + 1) {
            let shared = Arc::clone(&self.shared);
            match thread::Builder::new().name("plz".into()).spawn(move || work(&shared)) {
                Ok(worker) => self.workers.push(worker),
                // Its kind may be `WouldBlock`, which would invite a retry without the job.
                Err(error) if self.workers.is_empty() => return Err(io::Error::other(error)),
                Err(_) => self.threads = self.workers.len(),
            }
        }
        self.pending += 1;
        lock(&self.shared.queue).waiting.push_back(job);
        self.shared.has_work.notify_one();
        Ok(())
    }

    /// The oldest job, if it has finished or, with `wait`, once it has.
    pub(crate) fn take(&mut self, wait: bool) -> io::Result<Option<J>> {
        if self.pending == 0 {
            return Ok(None);
        }
        let is_ready = |queue: &Queue<J>| matches!(queue.started.front(), Some(Some(_)));
        let waited = self
            .shared
            .has_result
            .wait_while(lock(&self.shared.queue), |queue| wait && !is_ready(queue));
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        if !is_ready(&queue) {
            return Ok(None);
        }
        (self.pending, queue.returned) = (self.pending - 1, queue.returned + 1);
        queue.started.pop_front().flatten().transpose()
    }
}

fn work<J: Job>(shared: &Shared<J>) {
    loop {
        let waited = shared
            .has_work
            .wait_while(lock(&shared.queue), |queue| queue.waiting.is_empty() && !queue.is_closed);
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        let Some(mut job) = queue.waiting.pop_front() else { return };
        let ticket = queue.returned + queue.started.len();
        queue.started.push_back(None);
        drop(queue);

        let result = catch_unwind(AssertUnwindSafe(|| job.run())).map(|()| job).map_err(panicked);
        let mut queue = lock(&shared.queue);
        let place = ticket - queue.returned;
        queue.started[place] = Some(result);
        shared.has_result.notify_one();
    }
}

impl<J> Drop for Pool<J> {
    fn drop(&mut self) {
        let mut queue = lock(&self.shared.queue);
        queue.waiting.clear();
        queue.is_closed = true;
        drop(queue);
        self.shared.has_work.notify_all();
        for worker in self.workers.drain(..) {
            // A worker catches its jobs' panics, so there is nothing to report here.
            let _ = worker.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    struct Nap(u64, #[expect(dead_code, reason = "only counted")] Arc<()>);

    impl Job for Nap {
        fn run(&mut self) {
            assert!(self.0 != 13, "unlucky");
            thread::sleep(Duration::from_millis(self.0));
        }
    }

    #[test]
    fn jobs_come_back_in_order_and_a_panic_is_an_error() {
        let mut pool = Pool::new(3);
        for millis in [30, 1, 13, 2] {
            pool.submit(Nap(millis, Arc::default())).unwrap();
        }
        let mut next =
            || pool.take(true).map(|job| job.map(|job| job.0)).map_err(|e| e.to_string());
        assert_eq!([next(), next()], [Ok(Some(30)), Ok(Some(1))]);
        assert_eq!(next(), Err("a worker thread panicked: unlucky".into()));
        assert_eq!([next(), next()], [Ok(Some(2)), Ok(None)]);
    }

    #[test]
    fn dropping_the_pool_ends_its_threads() {
        let (mut pool, alive) = (Pool::new(2), Arc::new(()));
        (0..6).for_each(|_| pool.submit(Nap(20, alive.clone())).unwrap());
        let shared = Arc::downgrade(&pool.shared);
        drop(pool);
        assert_eq!((shared.strong_count(), Arc::strong_count(&alive)), (0, 1));
    }

    #[test]
    fn a_panic_beside_the_caller_is_an_error() {
        let error =
            side_by_side(&mut [1, 13], |state| assert!(*state != 13, "unlucky")).unwrap_err();
        assert!(error.to_string().contains("unlucky"));
    }
}
