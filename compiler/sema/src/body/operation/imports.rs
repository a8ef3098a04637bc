//! A body that is `import(...)`: an intrinsic, or a function of the runtime or of C.

use parasail_syntax::{Diagnostic, ast};

use crate::body::Checker;
use crate::codes;
use crate::operations::OpId;
use crate::typed::{Body, Intrinsic};

impl<'a> Checker<'_, 'a> {
    pub fn imported(&self, op: OpId, args: &'a [ast::Argument]) -> Body {
        let (sema, operation) = (self.sema, &self.sema.operations.ops[op]);
        let (name, is_string) = match args.first().map(|arg| &arg.value.kind) {
            Some(ast::ExprKind::Literal(ast::Literal::String(name))) => (name.as_str(), true),
            Some(ast::ExprKind::Literal(ast::Literal::Enum(name))) => (name.as_str(), false),
            _ => {
                self.error(
                    codes::UNKNOWN_BUILTIN,
                    operation.span,
                    "`import` needs a name, as a string or an enumeration literal",
                );
                ("", false)
            }
        };
        match Intrinsic::named(name) {
            Some(intrinsic) => Body::Intrinsic(intrinsic),
            None if !is_string => Body::Foreign(format!("#{name}")),
            None if parasail_abi::function(name).is_some() && operation.in_library => {
                Body::Runtime(name.into())
            }
            None => {
                let profile = sema.profile(sema.own_func(op));
                let is_plain = |ty| {
                    ty == sema.nothing()
                        || sema.is_formal(ty)
                        || sema.is_error(ty)
                        || sema.scalar(ty).is_some()
                };
                if let Some(ty) = profile.types().find(|&ty| !is_plain(ty)) {
                    let message = format!(
                        "the C function `{name}` cannot take or give a `{}`, only numbers and other scalars",
                        sema.show(ty)
                    );
                    sema.report_strict(Diagnostic::error(codes::UNKNOWN_BUILTIN, operation.span, message));
                }
                Body::Foreign(double_precision(name).into())
            }
        }
    }
}

/// Every real is a C `double`, so a function of `math.h` on `float`, such as `sinf`, gives way to its twin.
fn double_precision(name: &str) -> &str {
    const TWINNED: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 \
        expm1 fabs fdim floor fma fmax fmin fmod hypot ldexp lgamma llrint llround log log10 log1p log2 logb \
        lrint lround nearbyint nextafter pow remainder rint round scalbn sin sinh sqrt tan tanh tgamma trunc";
    name.strip_suffix('f').filter(|stem| TWINNED.split(' ').any(|twin| twin == *stem)).unwrap_or(name)
}
