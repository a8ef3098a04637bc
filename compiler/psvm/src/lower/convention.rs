//! How inputs and results travel between PSVM functions.
//!
//! The parameters are: the region for the result, if it needs one; each input, and after a place that can
//! grow, its region; and the site of the call, if the callee reports its faults there.

use parasail_sema::typed::{self, Mode, Signature, TypeId};

use super::{Output, Variant};
use crate::ir::Ty;

/// Read-only inputs up to this size go in registers. A slice, the largest that matters, has four words.
const MAX_WORDS_BY_VALUE: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    Value,
    Address,
    AddressAndRegion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returning {
    Nothing,
    /// Built in the caller's region if `in_region`. A big `Univ_Integer` is built in the common region, so
    /// that the many functions that return a small one need no region.
    Value {
        in_region: bool,
    },
    /// A place within the input at this position, and so in its region; or a place that needs no region.
    Address {
        within: Option<usize>,
    },
    AddressAndRegion,
}

pub struct Convention {
    pub inputs: Vec<Passing>,
    pub returning: Returning,
    pub result: Option<Ty>,
    pub takes_site: bool,
}

impl Output<'_> {
    pub(super) fn passing(&mut self, mode: Mode, ty: TypeId) -> Passing {
        let traits = self.facts.traits[ty];
        let lowered = self.types.lower(ty);
        match mode {
            Mode::Value if traits.shared || self.types.words(lowered) > MAX_WORDS_BY_VALUE => {
                Passing::Address
            }
            Mode::Value => Passing::Value,
            _ if traits.owns_storage => Passing::AddressAndRegion,
            _ => Passing::Address,
        }
    }

    pub(super) fn convention(&mut self, variant: &Variant) -> Convention {
        let function = self.facts.function(variant.func);
        let inputs: Vec<_> =
            function.params.iter().map(|it| (it.mode, function.locals[it.local].ty)).collect();
        let traits = &self.facts.traits;
        let mut lenders = (inputs.iter().enumerate()).filter(|(_, (mode, ty))| {
            traits[*ty].borrows || (*mode != Mode::Value && traits[*ty].owns_storage)
        });
        let only_lender = match (lenders.next(), lenders.next()) {
            (Some((position, (_, ty))), None) if !traits[*ty].borrows => Some(position),
            _ => None,
        };
        let blames_caller = function.in_library || (!function.preconditions.is_empty() && !variant.checked);
        let takes_site =
            (blames_caller || function.lock.is_some()) && variant.func != self.facts.program.entry;
        Convention { takes_site, ..self.convention_of(&inputs, function.output, only_lender) }
    }

    /// The convention of operation values, which then take whether their caller is cancellable, and their
    /// environment.
    pub(super) fn value_convention(&mut self, signature: &Signature) -> Convention {
        self.convention_of(&signature.inputs, signature.output, None)
    }

    fn convention_of(
        &mut self,
        inputs: &[(Mode, TypeId)],
        output: Option<typed::Output>,
        only_lender: Option<usize>,
    ) -> Convention {
        let inputs = inputs.iter().map(|&(mode, ty)| self.passing(mode, ty)).collect();
        let Some(typed::Output { ty, is_ref }) = output else {
            return Convention { inputs, returning: Returning::Nothing, result: None, takes_site: false };
        };
        let owns_storage = self.facts.traits[ty].owns_storage;
        let (returning, result) = if !is_ref {
            let lowered = self.types.lower(ty);
            (Returning::Value { in_region: owns_storage && lowered != Ty::UNIV_INTEGER }, lowered)
        } else if !owns_storage || only_lender.is_some() {
            (Returning::Address { within: only_lender }, self.types.address_of(ty))
        } else {
            let address = self.types.address_of(ty);
            (Returning::AddressAndRegion, self.types.tuple("place", [address, Ty::REGION]))
        };
        Convention { inputs, returning, result: Some(result), takes_site: false }
    }
}
