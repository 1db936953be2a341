//! Text as records, and the templates that they share.

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Cpu, Fallible, reserve};
use plz_filter::lines::{Dialect, Interner, Record, SLACK, STRIP, Span, Splitter, hash};

use super::{MOST_SLOTS, MOST_TEMPLATES, MOST_VALUES};
use crate::transform::lists::LONGEST_LIST;

/// A batch ends when its templates have about this many bytes.
const MOST_CONSTANTS: usize = 1 << 20;

/// What the records of a template have in common.
pub(super) struct Template {
    /// Its place among the skeletons. It has a 0 for each value, unless it has no values.
    skeleton: Range<u32>,
    /// The numbers of its *slots*, which are its places for values.
    pub(super) slots: Range<u32>,
    /// How many records have it.
    pub(super) uses: u32,
}

#[derive(Default)]
pub(super) struct Records {
    splitter: Splitter,
    interner: Interner,
    skeletons: Vec<u8>,
    pub(super) templates: Vec<Template>,
    /// For each record: its template, the place of its first value, and where it ends.
    pub(super) kinds: Vec<u32>,
    pub(super) firsts: Vec<u32>,
    pub(super) ends: Vec<u32>,
    /// In the order of the text.
    pub(super) values: Vec<Span>,
}

impl Records {
    pub(super) fn skeleton(&self, template: &Template) -> &[u8] {
        &self.skeletons[template.skeleton.start as usize..template.skeleton.end as usize]
    }

    /// How much text the records cover.
    pub(super) fn len(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    pub(super) fn slots(&self) -> usize {
        self.templates.last().map_or(0, |template| template.slots.end as usize)
    }

    /// Becomes the records of `text`, or of as much of it as the limits allow. If that `is_cut`, the last
    /// record is left out, since it would be like no other.
    pub(super) fn split(
        &mut self,
        cpu: Cpu,
        dialect: Dialect,
        text: &[u8],
        is_cut: bool,
    ) -> Fallible {
        self.splitter.reserve()?;
        self.interner.reset(MOST_TEMPLATES.min(text.len()))?;
        self.skeletons.clear();
        self.templates.clear();
        self.values.clear();
        reserve(&mut self.values, text.len().min(MOST_VALUES + STRIP))?;
        for list in [&mut self.kinds, &mut self.firsts, &mut self.ends] {
            list.clear();
            reserve(list, text.len().min(LONGEST_LIST))?;
        }
        let (body, mut is_full) = (&text[..text.len().saturating_sub(SLACK)], false);
        let (mut splitter, mut values) =
            (core::mem::take(&mut self.splitter), core::mem::take(&mut self.values));
        while self.len() < body.len() && !is_full {
            let (start, room) = (self.len(), self.skeletons.len() + 2 * STRIP + SLACK);
            if room > MOST_CONSTANTS {
                is_full = true;
                break;
            }
            reserve(&mut self.skeletons, room.next_power_of_two())?;
            splitter.split(
                cpu,
                dialect,
                (body, start),
                &mut values,
                #[inline(always)]
                |record| {
                    is_full = is_full
                        || (is_cut && start > 0 && record.end == body.len())
                        || !self.add(record)
                },
            );
        }
        if !is_full {
            let skeleton = &text[self.len()..];
            self.add(Record { end: text.len(), skeleton, first: 0, count: 0 });
        }
        (self.splitter, self.values) = (splitter, values);
        Ok(())
    }

    /// Returns whether the limits have allowed it.
    #[inline(always)]
    fn add(&mut self, Record { end, skeleton, first, count }: Record<'_>) -> bool {
        if self.kinds.len() == LONGEST_LIST
            || self.templates.len() == MOST_TEMPLATES
            || first + count > MOST_VALUES
        {
            return false;
        }
        let Self { interner, skeletons, templates, .. } = self;
        let is_same = |number: usize| {
            let Template { skeleton: Range { start, end }, slots, .. } = &templates[number];
            slots.len() == count && skeletons[*start as usize..*end as usize] == *skeleton
        };
        let number = match interner.find(hash(skeleton, 0), is_same) {
            Ok(number) => number,
            Err(_) if self.slots() + count > MOST_SLOTS => return false,
            Err(new) => {
                let (start, slots) = (self.skeletons.len() as u32, self.slots() as u32);
                self.skeletons.extend_from_slice(skeleton);
                let (skeleton, slots) =
                    (start..self.skeletons.len() as u32, slots..slots + count as u32);
                self.templates.push(Template { skeleton, slots, uses: 0 });
                new
            }
        };
        self.templates[number].uses += 1;
        self.kinds.push(number as u32);
        self.firsts.push(first as u32);
        self.ends.push(end as u32);
        true
    }
}
