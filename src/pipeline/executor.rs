//! Runs jobs on threads, and gives them back in order.
//!
//! A *worker* is the tables and scratch that a job needs while it runs. One is made, and a thread
//! started, only when a job would otherwise have to wait. No thread outlives the executor, a panic
//! in one becomes the owner's error, and if none can be started the owner runs the jobs itself.

use std::{
    collections::VecDeque,
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle, Scope},
    time::Duration,
};

use plz_core::Cancel;
use plz_cpu::{OutOfMemory, probe};

/// The codecs need 32 KiB. The rest is for builds without optimisation.
const STACK_SIZE: usize = 512 << 10;

/// How often a long wait looks whether it is cancelled.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) trait Job: Send {
    type Worker: Send;

    /// A long job gives up once it `is_abandoned`: nobody will take it back.
    fn run(&mut self, worker: &mut Self::Worker, is_abandoned: &dyn Fn() -> bool);
}

struct State<J: Job> {
    waiting: VecDeque<J>,
    /// A place for each job that has been started and not yet taken back, the oldest first.
    started: VecDeque<Option<io::Result<J>>>,
    /// How many jobs have been taken back.
    returned: usize,
    idle: Vec<J::Worker>,
    is_closed: bool,
}

impl<J: Job> State<J> {
    /// Whether the oldest job has yet to finish.
    fn is_unfinished(&mut self) -> bool {
        !matches!(self.started.front(), Some(Some(_)))
    }
}

pub(crate) struct Shared<J: Job> {
    state: Mutex<State<J>>,
    has_work: Condvar,
    has_result: Condvar,
}

impl<J: Job> Shared<J> {
    /// Jobs run outside the lock, and their panics are caught, so poison means nothing here.
    fn lock(&self) -> MutexGuard<'_, State<J>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the oldest waiting job, if there is one and a worker for it.
    fn run_next(&self, mut state: MutexGuard<'_, State<J>>) {
        let Some(mut job) = state.waiting.pop_front() else { return };
        let Some(mut worker) = state.idle.pop() else { return state.waiting.push_front(job) };
        let ticket = state.returned + state.started.len();
        state.started.push_back(None);
        drop(state);

        let result =
            catch_unwind(AssertUnwindSafe(|| job.run(&mut worker, &|| self.lock().is_closed)));
        let mut state = self.lock();
        let place = ticket - state.returned;
        state.started[place] = Some(result.map(|()| job).map_err(panicked));
        state.idle.push(worker);
        self.has_result.notify_one();
    }

    /// The life of a thread.
    fn work(&self) {
        let has_nothing_to_do = |state: &mut State<J>| {
            (state.waiting.is_empty() || state.idle.is_empty()) && !state.is_closed
        };
        loop {
            let waited = self.has_work.wait_while(self.lock(), has_nothing_to_do);
            let state = waited.unwrap_or_else(PoisonError::into_inner);
            if state.is_closed {
                return;
            }
            self.run_next(state);
        }
    }
}

fn panicked(payload: Box<dyn std::any::Any + Send>) -> io::Error {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    let text = formatted.or(payload.downcast_ref::<&str>().copied());
    io::Error::other(format!("a worker thread panicked: {}", text.unwrap_or("no message")))
}

/// Where threads come from: a [`Scope`] for jobs that borrow, or [`Joined`] for jobs that do not.
pub(crate) trait Spawner<J: Job> {
    fn spawn(&mut self, builder: thread::Builder, shared: Arc<Shared<J>>) -> io::Result<()>;
}

impl<'scope, J: Job + 'scope> Spawner<J> for &'scope Scope<'scope, '_> {
    fn spawn(&mut self, builder: thread::Builder, shared: Arc<Shared<J>>) -> io::Result<()> {
        builder.spawn_scoped(self, move || shared.work()).map(drop)
    }
}

/// Threads that are joined when this is dropped.
#[derive(Default)]
pub(crate) struct Joined(Vec<JoinHandle<()>>);

impl<J: Job + 'static> Spawner<J> for Joined {
    fn spawn(&mut self, builder: thread::Builder, shared: Arc<Shared<J>>) -> io::Result<()> {
        builder.spawn(move || shared.work()).map(|thread| self.0.push(thread))
    }
}

impl Drop for Joined {
    fn drop(&mut self) {
        // A thread catches its jobs' panics, so there is nothing to report here.
        self.0.drain(..).for_each(|thread| drop(thread.join()));
    }
}

pub(crate) struct Executor<J: Job, S> {
    shared: Arc<Shared<J>>,
    spawner: S,
    /// The most threads. It falls when the system has no more threads or memory to give.
    limit: usize,
    threads: usize,
    workers: usize,
    pending: usize,
}

impl<J: Job, S: Spawner<J>> Executor<J, S> {
    pub(crate) fn new(spawner: S, limit: usize) -> Self {
        let (waiting, started, idle) = Default::default();
        let state = Mutex::new(State { waiting, started, returned: 0, idle, is_closed: false });
        let shared =
            Arc::new(Shared { state, has_work: Condvar::new(), has_result: Condvar::new() });
        Self { shared, spawner, limit, threads: 0, workers: 0, pending: 0 }
    }

    /// The jobs submitted and not yet taken back.
    pub(crate) fn pending(&self) -> usize {
        self.pending
    }

    /// Prepares for one more job: if it could run at once on one more thread, `make_worker` makes the
    /// worker for it. It fails only if that leaves the executor without any worker.
    pub(crate) fn add_worker(
        &mut self,
        make_worker: impl FnOnce() -> Result<J::Worker, OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        if self.workers < self.limit.clamp(1, self.pending + 1) {
            match make_worker() {
                Ok(worker) => {
                    self.shared.lock().idle.push(worker);
                    self.workers += 1;
                }
                Err(_) => self.limit = self.workers,
            }
        }
        if self.threads < self.workers.min(self.limit) {
            match self.spawn() {
                Some(()) => self.threads += 1,
                None => self.limit = self.threads,
            }
        }
        if self.workers > 0 { Ok(()) } else { Err(OutOfMemory) }
    }

    fn spawn(&mut self) -> Option<()> {
        // A thread that gets its stack, and then no memory to set itself up, ends the process.
        probe(STACK_SIZE + STACK_SIZE / 2).ok()?;
        let builder = thread::Builder::new().name("plz".into()).stack_size(STACK_SIZE);
        self.spawner.spawn(builder, Arc::clone(&self.shared)).ok()
    }

    /// Queues a job, after [`add_worker`](Self::add_worker) has succeeded.
    pub(crate) fn submit(&mut self, job: J) {
        self.pending += 1;
        self.shared.lock().waiting.push_back(job);
        self.shared.has_work.notify_one();
    }

    /// The oldest job, if it has finished; or with `waits`, once it has.
    pub(crate) fn next(&mut self, waits: bool, cancel: &Cancel) -> io::Result<Option<J>> {
        let shared = &*self.shared;
        if self.pending == 0 {
            return Ok(None);
        } else if waits && self.threads == 0 {
            shared.run_next(shared.lock());
        }
        loop {
            cancel.check().map_err(|kind| kind.at(0))?;
            let mut state = shared.lock();
            // A platform without threads may have no clock either, and never needs one here.
            if waits && state.is_unfinished() {
                let waited = shared.has_result.wait_timeout_while(
                    state,
                    WATCH_INTERVAL,
                    State::is_unfinished,
                );
                state = waited.unwrap_or_else(PoisonError::into_inner).0;
            }
            if let Some(job) = state.started.pop_front_if(|job| job.is_some()) {
                (self.pending, state.returned) = (self.pending - 1, state.returned + 1);
                return job.transpose();
            } else if !waits {
                return Ok(None);
            }
        }
    }

    /// Gives up a worker, if no job is pending. Its thread waits for the next one to be added.
    pub(crate) fn take_worker(&mut self) -> Option<J::Worker> {
        let worker = (self.pending == 0).then(|| self.shared.lock().idle.pop())??;
        self.workers -= 1;
        Some(worker)
    }
}

impl<J: Job, S> Drop for Executor<J, S> {
    fn drop(&mut self) {
        self.shared.lock().is_closed = true;
        self.shared.has_work.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    struct Nap {
        millis: u64,
        thread: Option<thread::ThreadId>,
    }

    impl Job for Nap {
        type Worker = Arc<()>;

        fn run(&mut self, _: &mut Arc<()>, _: &dyn Fn() -> bool) {
            assert!(self.millis != 13, "unlucky");
            thread::sleep(Duration::from_millis(self.millis));
            self.thread = Some(thread::current().id());
        }
    }

    fn submit(executor: &mut Executor<Nap, impl Spawner<Nap>>, alive: &Arc<()>, naps: &[u64]) {
        for &millis in naps {
            executor.add_worker(|| Ok(alive.clone())).unwrap();
            executor.submit(Nap { millis, thread: None });
        }
    }

    #[test]
    fn jobs_come_back_in_order_and_a_panic_is_an_error() {
        thread::scope(|scope| {
            let mut executor = Executor::new(scope, 3);
            submit(&mut executor, &Arc::default(), &[30, 1, 13, 2]);
            let mut next = || {
                executor
                    .next(true, &Cancel::default())
                    .map(|job| job.map(|job| job.millis))
                    .map_err(|e| e.to_string())
            };
            assert_eq!([next(), next()], [Ok(Some(30)), Ok(Some(1))]);
            assert_eq!(next(), Err("a worker thread panicked: unlucky".into()));
            assert_eq!([next(), next()], [Ok(Some(2)), Ok(None)]);
        });
    }

    #[test]
    fn only_jobs_that_overlap_get_more_workers_and_threads_and_none_outlives_the_executor() {
        let (mut executor, alive) = (Executor::new(Joined::default(), 4), Arc::new(()));
        for _ in 0..3 {
            submit(&mut executor, &alive, &[1]);
            executor.next(true, &Cancel::default()).unwrap();
        }
        assert_eq!((executor.threads, Arc::strong_count(&alive)), (1, 2));
        submit(&mut executor, &alive, &[20; 6]);
        assert_eq!((executor.threads, Arc::strong_count(&alive)), (4, 5));
        drop(executor);
        assert_eq!(Arc::strong_count(&alive), 1);
    }

    struct Exhausted;

    impl Spawner<Nap> for Exhausted {
        fn spawn(&mut self, _: thread::Builder, _: Arc<Shared<Nap>>) -> io::Result<()> {
            Err(io::ErrorKind::WouldBlock.into())
        }
    }

    #[test]
    fn without_threads_the_caller_does_the_work_with_one_worker() {
        let (mut executor, alive) = (Executor::new(Exhausted, 4), Arc::new(()));
        submit(&mut executor, &alive, &[1, 2, 3]);
        for millis in [1, 2, 3] {
            let job = executor.next(true, &Cancel::default()).unwrap().unwrap();
            assert_eq!((job.millis, job.thread), (millis, Some(thread::current().id())));
        }
        assert_eq!(Arc::strong_count(&alive), 2);
    }

    #[test]
    fn without_memory_for_more_workers_the_first_does_all() {
        let mut executor = Executor::new(Joined::default(), 4);
        submit(&mut executor, &Arc::default(), &[1]);
        assert_eq!(executor.add_worker(|| Err(OutOfMemory)), Ok(()));
        submit(&mut executor, &Arc::default(), &[2, 3]);
        assert_eq!(executor.workers, 1);
        assert_eq!(
            std::iter::from_fn(|| executor.next(true, &Cancel::default()).unwrap()).count(),
            3
        );
    }
}
