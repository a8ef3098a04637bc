//! The result of a C function that returns an `int`, which fills only the lower half of a word.

use num_bigint::BigInt;
use parasail_syntax::Diagnostic;

use crate::codes;
use crate::database::Sema;
use crate::make;
use crate::typed::{Arithmetic, Body, Expr, ExprKind, FuncId, Intrinsic, Scalar, TypeId, Value};
use crate::types::{Core, Range};

/// The functions of the C library that take only scalars and return an `int`, whatever they are declared to.
const RETURN_INT: &str = "abs access close dup dup2 fegetround fesetround fflush ffs ffsl ffsll finite fork fsync \
    getchar getpagesize getpgrp getpid getppid getpriority ilogb isalnum isalpha isascii isatty isblank iscntrl \
    isdigit isgraph isinf islower isnan isprint ispunct isspace isupper iswalnum iswalpha iswdigit iswlower \
    iswspace iswupper isxdigit kill nice pause putchar raise rand sched_getcpu sched_yield toascii tolower \
    toupper usleep wctob wcwidth";

#[derive(Clone, Copy)]
enum Int {
    Signed,
    Unsigned,
}

impl Sema<'_> {
    /// A call, with its result widened if it calls a C function that returns an `int`.
    pub(super) fn with_c_result(&self, call: Expr) -> Expr {
        let ExprKind::Call { func, .. } = call.kind else { return call };
        let Some(int) = self.returned_int(func, call.ty) else { return call };
        let (ty, word, span) = (call.ty, self.core(Core::Word), call.span);
        let apply = |left, (operation, right): (Arithmetic, u32)| {
            let operands = vec![left, make::value(Value::integer(right), word, span)];
            self.intrinsic(Intrinsic::Arithmetic(operation), operands, word, span)
        };
        let sign = 1 << (i32::BITS - 1);
        let steps: &[_] = match int {
            Int::Signed => {
                &[(Arithmetic::And, u32::MAX), (Arithmetic::Xor, sign), (Arithmetic::Subtract, sign)]
            }
            Int::Unsigned => &[(Arithmetic::And, u32::MAX)],
        };
        let bits = self.intrinsic(Intrinsic::Bits, vec![call], word, span);
        self.intrinsic(Intrinsic::Convert, vec![steps.iter().copied().fold(bits, apply)], ty, span)
    }

    fn returned_int(&self, func: FuncId, result: TypeId) -> Option<Int> {
        let op = self.op_of(func).filter(|_| !self.is_library_func(func) && self.is_imported(func))?;
        let template = self.template(self.definition(op))?;
        let Body::Foreign(name) = &template.body else { return None };
        let is_known = RETURN_INT.split(' ').any(|known| known == name);
        let within = |least: i64, greatest: i64| {
            matches!(self.range(result), Some(Range::Known(low, high))
                if low >= BigInt::from(least) && high <= BigInt::from(greatest))
        };
        match self.scalar(result)? {
            _ if name.starts_with('#') => None,
            Scalar::Word | Scalar::Unsigned | Scalar::UnivInteger
                if is_known || within(i32::MIN.into(), i32::MAX.into()) =>
            {
                Some(Int::Signed)
            }
            Scalar::Word if within(0, u32::MAX.into()) => Some(Int::Unsigned),
            Scalar::Byte | Scalar::Float | Scalar::Enumeration if is_known => {
                let message =
                    format!("the C function `{name}` gives an `int`, not a `{}`", self.show(result));
                let error = Diagnostic::error(codes::UNKNOWN_BUILTIN, self.func_span(func), message);
                self.report(error.with_note("give it an integer output"));
                None
            }
            _ => None,
        }
    }
}
