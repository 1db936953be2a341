//! Deals the slots of the templates out to columns.
//!
//! ```text
//! a slot that always has the same value becomes part of its template
//! slots after the same word, or in the same field, are a family; those with the same text around them, a branch of it
//! a family stays together if its values follow each other more closely than those of its branches do
//! otherwise each large branch is a column, and the rest of the family another
//! ```

use alloc::vec::Vec;
use core::ops::Range;

use plz_cpu::{Cpu, Fallible, reserve};
use plz_filter::lines::{
    Dialect, Distinct, Interner, MOST_COLUMNS, Span, Syntax, common_prefix, hash,
};

use super::records::Records;

/// In place of a column's number, for a slot that has become constant.
pub(super) const CONSTANT: u32 = u32::MAX;

/// The sample that compares families with their branches is so many rows of records, with about so many values each.
const SAMPLE: [usize; 2] = [4, 1024];

/// A slot that has one value in so many records is constant, whatever its family has.
const SURELY_CONSTANT: u32 = 8;

/// The fewest values for a branch to be a column, and for a family. Smaller families share one.
const SMALLEST_BRANCH: u32 = 64;
const SMALLEST_FAMILY: u32 = 16;

/// Shorter columns stand together at the end, where they can share their codes.
const SHORT_COLUMN: usize = 128;

/// Any further slots join the last group.
const MOST_GROUPS: usize = 1 << 14;

#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    /// Its value in the first record of its template.
    pub(super) example: Span,
    /// That of its branch, and in the end that of its column.
    pub(super) group: u32,
    is_constant: bool,
}

/// A family, or a branch of one.
#[derive(Clone, Copy, Default)]
struct Group {
    family: u32,
    count: u32,
    /// In the sample: its latest value, and how many bytes its values do not share with the one before.
    latest: Option<Span>,
    changed: u32,
    /// The same for a family, with the one before in each value's branch.
    changed_in_branches: u32,
    column: Option<u32>,
}

#[derive(Default)]
pub(super) struct Slots {
    pub(super) slots: Vec<Slot>,
    interner: Interner,
    groups: Vec<Group>,
    /// The records' first values, by template.
    firsts: Vec<u32>,
    /// The values, by column.
    pub(super) values: Vec<Span>,
    pub(super) columns: Vec<Range<usize>>,
}

impl Slots {
    pub(super) fn deal(
        &mut self,
        cpu: Cpu,
        dialect: Dialect,
        text: &[u8],
        records: &Records,
    ) -> Fallible {
        self.slots.clear();
        self.groups.clear();
        reserve(&mut self.slots, records.slots().next_power_of_two())?;
        let groups = (2 * records.slots().next_power_of_two()).min(MOST_GROUPS);
        reserve(&mut self.groups, groups)?;
        self.interner.reset(groups)?;
        self.find_constants(cpu, text, records)?;
        for template in records.templates.iter().filter(|template| !template.slots.is_empty()) {
            self.name(
                dialect,
                records.skeleton(template),
                template.slots.start as usize,
                template.uses,
            );
        }
        self.compare(text, records);
        let counts = self.number_columns(records);
        self.sort_values(records, &counts)
    }

    fn find_constants(&mut self, cpu: Cpu, text: &[u8], records: &Records) -> Fallible {
        let mut start = 0;
        let mut ends: Vec<u32> = records.templates.iter().map(|own| own.uses).collect();
        ends.iter_mut().for_each(|end| start += core::mem::replace(end, start));
        reserve(&mut self.firsts, records.firsts.len().next_power_of_two())?;
        self.firsts.resize(records.firsts.len(), 0);
        for (&kind, &first) in records.kinds.iter().zip(&records.firsts) {
            self.firsts[ends[kind as usize] as usize] = first;
            ends[kind as usize] += 1;
        }
        for (template, end) in records.templates.iter().zip(ends) {
            let firsts = &self.firsts[(end - template.uses) as usize..end as usize];
            self.slots.extend((0..template.slots.len()).map(|place| {
                let value = |&first: &u32| records.values[first as usize + place];
                let is_constant = Distinct::are_all_same(cpu, text, firsts.iter().map(value));
                Slot { example: value(&firsts[0]), group: 0, is_constant }
            }));
        }
        Ok(())
    }

    /// Finds the groups of a template's slots, which start at `first`.
    fn name(
        &mut self,
        Dialect { syntax, takes_all }: Dialect,
        skeleton: &[u8],
        first: usize,
        uses: u32,
    ) {
        let has_fields = matches!(syntax, Syntax::Table(_) | Syntax::Sql)
            || (syntax == Syntax::Log && takes_all);
        let separators =
            |text: &[u8]| text.iter().filter(|&&byte| byte == syntax.separator()).count() as u64;
        let all = if has_fields { separators(skeleton) } else { 0 };
        let (mut family, mut before) = (0, 0);
        let constants = skeleton.split(|&byte| byte == 0);
        for (number, (constant, next)) in (first..).zip(constants.clone().zip(constants.skip(1))) {
            let own = hash(constant, next.first().copied().unwrap_or(0).into());
            let branch = if has_fields {
                all
            } else {
                own ^ core::mem::replace(&mut before, own.rotate_left(7))
            };
            // Without a word of its own, a value goes by the one before.
            family = match constant.iter().rposition(u8::is_ascii_alphabetic) {
                _ if has_fields => family + separators(constant),
                Some(last) => {
                    let letters = constant[..last]
                        .iter()
                        .rev()
                        .take_while(|&&byte| byte.is_ascii_alphabetic() || byte == b'_');
                    hash(&constant[last - letters.count()..], 0)
                }
                None => hash(constant.trim_ascii(), family),
            };
            self.slots[number].group = if self.slots[number].is_constant && uses >= SURELY_CONSTANT
            {
                CONSTANT
            } else {
                let own_family = self.group(family, None, uses);
                self.group(hash(&branch.to_le_bytes(), family), Some(own_family), uses)
            };
        }
    }

    /// Counts `uses` more values in the group with this key, and returns its number.
    fn group(&mut self, key: u64, family: Option<u32>, uses: u32) -> u32 {
        let found = if self.groups.len() < MOST_GROUPS {
            self.interner.find(key, |_| true)
        } else {
            Ok(MOST_GROUPS - 1)
        };
        let number = found.unwrap_or_else(|new| {
            self.groups.push(Group { family: family.unwrap_or(new as u32), ..Group::default() });
            new
        });
        self.groups[number].count += uses;
        number as u32
    }

    fn compare(&mut self, text: &[u8], records: &Records) {
        let [rows, len] = SAMPLE;
        let count = records.kinds.len();
        let each = (len * count / records.values.len().max(1)).min(count / rows);
        for row in 0..rows {
            self.groups.iter_mut().for_each(|group| group.latest = None);
            for record in (row * count / rows..).take(each) {
                let template = &records.templates[records.kinds[record] as usize];
                let slots = &self.slots[template.slots.start as usize..template.slots.end as usize];
                for (slot, &value) in
                    slots.iter().zip(&records.values[records.firsts[record] as usize..])
                {
                    let Some(branch) = self.groups.get_mut(slot.group as usize) else { continue };
                    let (own, family) = (branch.latest.replace(value), branch.family);
                    let family = &mut self.groups[family as usize];
                    if let (Some(shared), Some(own)) = (family.latest.replace(value), own) {
                        let changed = |other: Span| {
                            (value.size().min(16) - common_prefix(text, value, other)) as u32
                        };
                        family.changed += changed(shared);
                        family.changed_in_branches += changed(own);
                    }
                }
            }
        }
    }

    /// Gives each slot its column, and returns how many values each of those has.
    fn number_columns(&mut self, records: &Records) -> Vec<usize> {
        let (mut counts, mut rest) = (Vec::new(), None);
        for template in &records.templates {
            for slot in &mut self.slots[template.slots.start as usize..template.slots.end as usize]
            {
                let Some(&branch) = self.groups.get(slot.group as usize) else { continue };
                let family = self.groups[branch.family as usize];
                let is_close = 8 * family.changed < 7 * family.changed_in_branches;
                let is_alone = !is_close && branch.count >= SMALLEST_BRANCH;
                let is_rare = family.count < SMALLEST_FAMILY;
                if slot.is_constant && is_rare {
                    slot.group = CONSTANT;
                    continue;
                }
                let own = &mut self.groups
                    [if is_alone { slot.group } else { branch.family } as usize]
                    .column;
                let is_full = own.is_none() && counts.len() + 1 >= MOST_COLUMNS;
                slot.group =
                    *if is_rare || is_full { &mut rest } else { own }.get_or_insert_with(|| {
                        counts.push(0);
                        counts.len() as u32 - 1
                    });
                counts[slot.group as usize] += template.uses as usize;
            }
        }
        let mut order: Vec<usize> = (0..counts.len()).collect();
        order.sort_by_key(|&column| counts[column] < SHORT_COLUMN);
        let mut numbers = alloc::vec![0; order.len()];
        (0..).zip(&order).for_each(|(number, &column)| numbers[column] = number);
        for slot in &mut self.slots {
            slot.group = numbers.get(slot.group as usize).copied().unwrap_or(CONSTANT);
        }
        order.into_iter().map(|column| counts[column]).collect()
    }

    fn sort_values(&mut self, records: &Records, counts: &[usize]) -> Fallible {
        self.columns.clear();
        let mut total = 0;
        self.columns.extend(counts.iter().map(|count| {
            total += count;
            total - count..total - count
        }));
        reserve(&mut self.values, total.next_power_of_two())?;
        self.values.resize(total, Span::default());
        // By template: the slots that are left, each as its place and its column.
        let (mut left, mut bounds) = (Vec::new(), alloc::vec![0]);
        reserve(&mut left, self.slots.len())?;
        for template in &records.templates {
            let slots = (0u16..)
                .zip(&self.slots[template.slots.start as usize..template.slots.end as usize]);
            left.extend(
                slots
                    .filter(|(_, slot)| slot.group != CONSTANT)
                    .map(|(place, slot)| (place, slot.group as u16)),
            );
            bounds.push(left.len());
        }
        let (sorted, columns) = (&mut self.values[..], &mut self.columns[..]);
        for (&kind, &first) in records.kinds.iter().zip(&records.firsts) {
            let values = &records.values[first as usize..];
            for &(place, column) in &left[bounds[kind as usize]..bounds[kind as usize + 1]] {
                let end = &mut columns[usize::from(column)].end;
                (sorted[*end], *end) = (values[usize::from(place)], *end + 1);
            }
        }
        Ok(())
    }
}
