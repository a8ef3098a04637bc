//! Elementary functions of floats.

use parasail_abi::functions::maths::Definitions;

/// Defines each runtime function as the method of `f64` that is named beside it.
macro_rules! by_method {
    ($($name:ident($($input:ident),*) = $method:ident;)*) => {
        $(
            #[unsafe(no_mangle)]
            pub extern "C" fn $name($($input: f64),*) -> f64 {
                f64::$method($($input),*)
            }
        )*

        const _: Definitions = Definitions { $($name),* };
    };
}

by_method! {
    psl_real_sin(x) = sin;
    psl_real_cos(x) = cos;
    psl_real_tan(x) = tan;
    psl_real_asin(x) = asin;
    psl_real_acos(x) = acos;
    psl_real_atan(x) = atan;
    psl_real_sinh(x) = sinh;
    psl_real_cosh(x) = cosh;
    psl_real_tanh(x) = tanh;
    psl_real_exp(x) = exp;
    psl_real_log(x) = ln;
    psl_real_log2(x) = log2;
    psl_real_log10(x) = log10;
    psl_real_cbrt(x) = cbrt;
    psl_real_atan2(y, x) = atan2;
    psl_real_pow(base, exponent) = powf;
    psl_real_hypot(x, y) = hypot;
}
