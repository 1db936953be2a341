//! Binary trees of positions, one per hash, ordered by the bytes that follow each position.
//!
//! A new position becomes its tree's root. The search for it passes its nearest neighbours in that
//! order, latest first, and splits the old tree into the new root's two children on the way.

use core::ops::Range;

use plz_cpu::{Buffer, Fallible};

use super::{
    finder::{Found, MatchFinder},
    hash::Hasher,
    history::{History, Match},
};
use crate::{
    kernels::Search,
    params::{Params, TRIPLES_LOG},
};

/// Of a long match, only this many positions at each end are worth the time to insert.
const KEPT_OF_MATCH: usize = 32;

#[derive(Default)]
pub(super) struct Tree {
    roots: Buffer<u32>,
    hasher: Hasher,
    triples: Buffer<u32>,
    triple_hasher: Hasher,
    /// The lower and higher child of each position, in a ring; 0 is none. A node is written when
    /// its position is inserted, so the ring needs no clearing.
    children: Buffer<u32>,
    ring_mask: usize,
    depth: u32,
    /// The order looks at no more than this many bytes.
    enough: usize,
    /// Every position in the trees is below this one.
    next: usize,
}

impl Tree {
    pub(super) fn reset(&mut self, params: &Params) -> Fallible {
        let Params { short: roots, tree_log, attempts, enough, .. } = *params;
        let triples_log = TRIPLES_LOG.min(roots.log);
        self.hasher = Hasher::new(roots.log, roots.bytes);
        self.triple_hasher = Hasher::new(triples_log, 3);
        (self.depth, self.enough) = (attempts, enough);
        (self.ring_mask, self.next) = ((1 << tree_log) - 1, 1);
        self.roots.clear_to(1 << roots.log)?;
        self.triples.clear_to(1 << triples_log)?;
        self.children.make_room(2 << tree_log)
    }

    /// Every position in the trees is below this one.
    pub(super) fn next(&self) -> usize {
        self.next
    }

    /// Empties the trees.
    pub(super) fn forget(&mut self) {
        self.roots[..self.hasher.indices()].fill(0);
    }

    /// Empties them, so that they can take earlier positions again.
    pub(super) fn restart(&mut self) {
        self.forget();
        self.triples[..self.triple_hasher.indices()].fill(0);
        self.next = 1;
    }

    /// Inserts those of `positions` that are above every position in the trees.
    ///
    /// # Safety
    /// The positions are below the history's limit.
    #[inline(always)]
    pub(super) unsafe fn insert_all<K: Search>(
        &mut self,
        history: History<'_, K>,
        positions: Range<usize>,
    ) {
        for at in positions.start.max(self.next)..positions.end {
            // SAFETY: the caller's promise.
            unsafe { self.insert(history, at, |_| {}) };
        }
        self.next = self.next.max(positions.end);
    }

    /// Inserts `at`, and calls `visit` with each match on the way.
    ///
    /// # Safety
    /// `at` is below the history's limit, and above every position in the trees.
    #[inline(always)]
    unsafe fn insert<K: Search>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        mut visit: impl FnMut(Match),
    ) {
        let (bytes, mask) = (history.bytes, self.ring_mask);
        // SAFETY: all three are at most the limit.
        let [word, next, later] =
            [0, 1, 4].map(|step| unsafe { history.word((at + step).min(history.limit())) });
        history.kernels.prefetch(self.roots.as_ptr().wrapping_add(self.hasher.hash(later, 0).0));
        let upcoming = self.roots[self.hasher.hash(next, 0).0] as usize;
        history.kernels.prefetch(self.children.as_ptr().wrapping_add(2 * (upcoming & mask)));
        history.prefetch(upcoming);

        let triple =
            core::mem::replace(&mut self.triples[self.triple_hasher.hash(word, 0).0], at as u32);
        let offset = at - triple as usize;
        // SAFETY: the table holds earlier positions, or 0.
        visit(Match { length: unsafe { history.length_up_to(at, offset, self.enough) }, offset });

        let mut node =
            core::mem::replace(&mut self.roots[self.hasher.hash(word, 0).0], at as u32) as usize;
        let children = &mut self.children[..2 * mask + 2];
        let oldest = at.saturating_sub(mask + 1);
        // For the nodes below and above `at`: the link to fill next, and the bytes known to agree.
        let (mut lower_link, mut higher_link) = (2 * (at & mask), 2 * (at & mask) + 1);
        let (mut lower_length, mut higher_length) = (0, 0);
        let mut rest = [0; 2];
        for _ in 0..self.depth {
            if node <= oldest {
                break;
            }
            let links = 2 * (node & mask);
            let pair = [children[links], children[links + 1]];
            for child in pair {
                history
                    .kernels
                    .prefetch(children.as_ptr().wrapping_add(2 * (child as usize & mask)));
                history.prefetch(child as usize);
            }
            let (known, offset) = (usize::min(lower_length, higher_length), at - node);
            // SAFETY: `node` is an earlier position, and `known` was measured within the history.
            let length =
                known + unsafe { history.length_up_to(at + known, offset, self.enough - known) };
            visit(Match { length, offset });
            if length >= self.enough {
                // Equal as far as the order looks: `at` takes the node's place.
                rest = pair;
                break;
            }
            // At the end of the history the order is not known yet, so the rest is dropped.
            let Some(&own) = bytes.get(at + length) else { break };
            if bytes[node + length] < own {
                children[lower_link] = node as u32;
                (lower_link, lower_length, node) = (links + 1, length, pair[1] as usize);
            } else {
                children[higher_link] = node as u32;
                (higher_link, higher_length, node) = (links, length, pair[0] as usize);
            }
        }
        [children[lower_link], children[higher_link]] = rest;
    }
}

impl MatchFinder for Tree {
    const SKIPS_CHEAPLY: bool = false;

    #[inline(always)]
    unsafe fn find<K: Search>(
        &mut self,
        history: History<'_, K>,
        at: usize,
        _: usize,
        found: &mut Found,
    ) {
        let mut next = self.next;
        let middle = next + KEPT_OF_MATCH;
        // SAFETY: positions rise from `self.next` to `at`, which is below the limit.
        unsafe {
            while next < at {
                self.insert(history, next, |_| {});
                next += 1;
                if next == middle {
                    next = next.max(at.saturating_sub(KEPT_OF_MATCH));
                }
            }
            self.insert(
                history,
                at,
                #[inline(always)]
                |offered| found.offer(offered),
            );
        }
        self.next = at + 1;
    }

    #[inline(always)]
    fn skip_to(&mut self, at: usize) {
        self.next = self.next.max(at);
    }
}
