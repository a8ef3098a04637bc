//! The stable codes of the diagnostics about names, types, and the flow rules that need them.

use parasail_syntax::diagnostic::Code;

pub const UNKNOWN_NAME: Code = Code(101);
pub const DUPLICATE: Code = Code(102);
/// A type where an object is needed, and the like.
pub const WRONG_KIND: Code = Code(103);
pub const PRIVATE: Code = Code(104);
pub const MISSING_DEFINITION: Code = Code(105);
pub const CYCLE: Code = Code(106);
pub const GLOBAL_VARIABLE: Code = Code(107);
pub const MODULE_ACTUALS: Code = Code(108);
pub const UNKNOWN_BUILTIN: Code = Code(109);
pub const ENTRY_POINT: Code = Code(110);
pub const UNSUPPORTED: Code = Code(111);
/// `exit`, `continue`, `X'` or `<Initial>` outside the construct that gives it a meaning.
pub const MISPLACED: Code = Code(112);
pub const UNKNOWN_COMPONENT: Code = Code(113);
pub const BUILT_IN_OPERATOR: Code = Code(114);

pub const MISMATCH: Code = Code(201);
pub const NO_MATCHING_OPERATION: Code = Code(202);
pub const AMBIGUOUS: Code = Code(203);
pub const UNKNOWN_TYPE: Code = Code(204);
pub const LITERAL: Code = Code(205);
pub const CONFORMANCE: Code = Code(206);
pub const AGGREGATE: Code = Code(207);
pub const NOT_ITERABLE: Code = Code(208);
pub const CONVERSION: Code = Code(209);
pub const ABSTRACT_CALL: Code = Code(210);
pub const NOT_STATIC: Code = Code(211);
pub const UNUSED_RESULT: Code = Code(212);
pub const OUTPUTS: Code = Code(213);

pub const READ_ONLY: Code = Code(520);
pub const NULL: Code = Code(521);
pub const CASE_OVERLAP: Code = Code(522);
pub const CASE_COVERAGE: Code = Code(523);
pub const CONCURRENT_COPY: Code = Code(524);
pub const UNLOCKED: Code = Code(525);
pub const LOOP_VALUES: Code = Code(526);
pub const DEQUEUE: Code = Code(527);

pub const INSTANTIATION_DEPTH: Code = Code(601);
pub const EVALUATION_LIMIT: Code = Code(602);
