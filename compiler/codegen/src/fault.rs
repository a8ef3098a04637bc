//! Reports failed checks.
//!
//! The frequent checks share one helper each, which takes only values that the fast path keeps anyway.

use inkwell::IntPredicate::UGE;
use parasail_abi::program::Shown;
use parasail_psvm::ir::Scalar;

use crate::builder::{Code, Value};
use crate::unit::Usage;

/// How many values `psl_fault` takes.
const MOST_VALUES: usize = 4;

pub fn shown(scalar: Scalar) -> Shown {
    match scalar {
        Scalar::Byte | Scalar::Word => Shown::Word,
        Scalar::Character => Shown::Character,
        Scalar::Unsigned => Shown::Unsigned,
        Scalar::Float => Shown::Float,
        Scalar::UnivInteger => Shown::UnivInteger,
        Scalar::Enumeration => Shown::Enumeration,
    }
}

impl<'c> Code<'_, 'c> {
    /// Each `{}` of the message shows the next value.
    pub fn report(&self, site: Value<'c>, message: &str, values: &[(Shown, Value<'c>)]) {
        let values = &values[..values.len().min(MOST_VALUES)];
        let kinds: Vec<Shown> = values.iter().map(|&(kind, _)| kind).collect();
        let mut args = vec![site, self.unit.c_string(message), self.word(Shown::pack(&kinds) as i64)];
        let unused = self.unit.context.i64_type().get_undef().into();
        args.extend(
            (0..MOST_VALUES).map(|index| values.get(index).map_or(unused, |&(_, value)| self.bits(value))),
        );
        self.call_runtime("psl_fault", &args);
    }

    /// Like [`Code::report`], through a helper that all checks with this `name` share.
    pub fn report_shared(&self, name: &str, site: Value<'c>, message: &str, values: &[(Shown, Value<'c>)]) {
        let kinds: Vec<Shown> = values.iter().map(|&(kind, _)| kind).collect();
        let args: Vec<Value> =
            [site].into_iter().chain(values.iter().map(|&(_, value)| self.bits(value))).collect();
        let name = format!("fault.{name}.{:x}", Shown::pack(&kinds));
        self.run_helper(&name, Usage::Fault, &args, |code, args| {
            code.report(
                args[0],
                message,
                &kinds.into_iter().zip(args[1..].iter().copied()).collect::<Vec<_>>(),
            );
        });
    }

    pub fn check_not_null(&self, is_null: Value<'c>, site: Value<'c>) {
        self.fault_if(is_null, || self.report_shared("null", site, "the value is null", &[]));
    }

    /// One comparison suffices even for a `Univ_Integer`: a big one is far from any bound.
    ///
    /// The fault path uses `data`, the address of the elements, only so that LLVM keeps its load before the
    /// check. From there the load can leave a loop, which the loop needs in order to vectorise.
    pub fn check_index(&self, scalar: Scalar, [index, first, length, site]: [Value<'c>; 4], data: Value<'c>) {
        let slot = self.sub(self.bits(index), first);
        self.fault_if(self.compare(UGE, slot, length), || {
            let kind = shown(scalar);
            let name = format!("fault.index.{}", kind as u8);
            self.run_helper(&name, Usage::Fault, &[site, slot, first, length, data], |code, args| {
                let &[site, slot, first, length, data] = args else { unreachable!("as called") };
                let bound = if kind == Shown::UnivInteger { Shown::Word } else { kind };
                let last = code.add(first, code.sub(length, code.word(1)));
                let values =
                    [(kind, code.add(slot, first)), (bound, first), (bound, last), (Shown::Unsigned, data)];
                code.report(site, "index {} is outside {} .. {}", &values);
            });
        });
    }
}
