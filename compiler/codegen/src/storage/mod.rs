//! Copies, releases and relocates values of any type.
//!
//! Each works through the parts of a value that own storage. The test for "owns nothing" is always inline,
//! so releasing what LLVM can see to be null costs nothing.

mod buffer;
mod pointer;
mod text;

use inkwell::IntPredicate::NE;
use parasail_psvm::ir::{Ty, Type};

use crate::builder::{Code, Leaves, Odds, Value, types_of};
use crate::layout::Part;
use crate::unit::Usage;

/// A record with more parts than this is copied and released by a function, to keep its users small.
const MOST_INLINE_PARTS: usize = 3;

impl<'c> Code<'_, 'c> {
    pub fn owns_storage(&self, ty: Ty) -> bool {
        self.layout(ty).parts.iter().any(|part| part.ty != Ty::LOCK)
    }

    pub fn copy(&self, ty: Ty, value: &[Value<'c>], region: Value<'c>) -> Leaves<'c> {
        let parts = &self.layout(ty).parts;
        if parts.len() <= MOST_INLINE_PARTS {
            return self.copy_parts(parts, value, region);
        }
        let (name, args) = (self.unit.helper_name("copy", ty), [&[region], value].concat());
        self.results(self.call_helper(&name, Usage::Ordinary, &args, &types_of(value), |code, args| {
            code.copy_parts(parts, &args[1..], args[0])
        }))
    }

    pub fn release(&self, ty: Ty, value: &[Value<'c>], region: Value<'c>) {
        let parts = &self.layout(ty).parts;
        if parts.len() <= MOST_INLINE_PARTS {
            return self.release_parts(parts, value, region);
        }
        let is_null = self.is_null(ty, |leaf| value[leaf]);
        self.when(self.not(is_null), Odds::Even, || {
            let (name, args) = (self.unit.helper_name("release", ty), [&[region], value].concat());
            self.run_helper(&name, Usage::Ordinary, &args, |code, args| {
                code.release_parts(parts, &args[1..], args[0])
            });
        });
    }

    /// The same value, with its storage in `to`.
    pub fn relocate(&self, ty: Ty, value: &[Value<'c>], from: Value<'c>, to: Value<'c>) -> Leaves<'c> {
        let parts: Vec<Part> = self
            .layout(ty)
            .parts
            .iter()
            .filter(|part| !part.in_common && part.ty != Ty::LOCK)
            .copied()
            .collect();
        if parts.is_empty() {
            return value.to_vec();
        }
        let only_integers = parts.iter().all(|part| part.ty == Ty::UNIV_INTEGER);
        let mut needed = self.compare(NE, from, to);
        if only_integers {
            let small = parts
                .iter()
                .fold(self.flag(true), |all, part| self.and(all, self.is_small(value[part.leaf])));
            needed = self.mostly(small, || self.flag(false), || needed);
        }
        let (usage, odds) =
            if only_integers { (Usage::Rare, Odds::Unlikely) } else { (Usage::Ordinary, Odds::Even) };
        let transfer = || {
            let (name, args) = (self.unit.helper_name("relocate", ty), [&[from, to], value].concat());
            self.results(self.call_helper(&name, usage, &args, &types_of(value), |code, args| {
                let copy = code.copy_parts(&parts, &args[2..], args[1]);
                code.release_parts(&parts, &args[2..], args[0]);
                copy
            }))
        };
        self.choose(needed, odds, transfer, || value.to_vec())
    }

    fn region_of(&self, part: &Part, region: Value<'c>) -> Value<'c> {
        if part.in_common { self.pointer(0) } else { region }
    }

    fn leaves_of(&self, part: &Part) -> std::ops::Range<usize> {
        part.leaf..part.leaf + self.layout(part.ty).leaves.len()
    }

    /// Null marks survive, since a part that owns nothing keeps its bits.
    fn copy_parts(&self, parts: &[Part], value: &[Value<'c>], region: Value<'c>) -> Leaves<'c> {
        let mut copy = value.to_vec();
        for part in parts {
            let (original, region) = (&value[self.leaves_of(part)], self.region_of(part, region));
            let duplicate = match self.definition(part.ty) {
                Type::Scalar(_) => vec![self.copy_univ(original[0], region)],
                Type::Text => self.copy_text(original, region),
                Type::Buffer(element) => self.copy_buffer(*element, original, region),
                Type::Boxed(_) | Type::Polymorphic(_) => {
                    vec![self.copy_pointee(part.ty, original[0], region)]
                }
                Type::Lock => self.null(Ty::LOCK),
                other => unreachable!("{other:?} is never a part"),
            };
            copy[self.leaves_of(part)].copy_from_slice(&duplicate);
        }
        copy
    }

    fn release_parts(&self, parts: &[Part], value: &[Value<'c>], region: Value<'c>) {
        for part in parts {
            let (value, region) = (&value[self.leaves_of(part)], self.region_of(part, region));
            match self.definition(part.ty) {
                Type::Scalar(_) => self.release_univ(value[0], region),
                Type::Text => self.release_text(value, region),
                Type::Buffer(element) => self.release_buffer(*element, value, region),
                Type::Boxed(_) | Type::Polymorphic(_) => self.release_pointee(part.ty, value[0], region),
                Type::Lock => {}
                other => unreachable!("{other:?} is never a part"),
            }
        }
    }
}
