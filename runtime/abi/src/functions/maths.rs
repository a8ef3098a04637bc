//! Elementary functions of floats. Angles are in radians, and `log` is the natural logarithm.

crate::signature::declare! {
    fn psl_real_sin(x: f64) -> f64, [];
    fn psl_real_cos(x: f64) -> f64, [];
    fn psl_real_tan(x: f64) -> f64, [];
    fn psl_real_asin(x: f64) -> f64, [];
    fn psl_real_acos(x: f64) -> f64, [];
    fn psl_real_atan(x: f64) -> f64, [];
    fn psl_real_sinh(x: f64) -> f64, [];
    fn psl_real_cosh(x: f64) -> f64, [];
    fn psl_real_tanh(x: f64) -> f64, [];
    fn psl_real_exp(x: f64) -> f64, [];
    fn psl_real_log(x: f64) -> f64, [];
    fn psl_real_log2(x: f64) -> f64, [];
    fn psl_real_log10(x: f64) -> f64, [];
    fn psl_real_cbrt(x: f64) -> f64, [];
    fn psl_real_atan2(y: f64, x: f64) -> f64, [];
    fn psl_real_pow(base: f64, exponent: f64) -> f64, [];
    fn psl_real_hypot(x: f64, y: f64) -> f64, [];
}
