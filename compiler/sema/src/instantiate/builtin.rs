//! `import(#name)` of a built-in of the reference implementation that is no intrinsic here.

use crate::database::Sema;
use crate::typed::Function;

impl Sema<'_> {
    /// Gives an instance the body of the built-in that it imports. Until then, that body is
    /// `Body::Foreign("#name")`; one that stays so is reported if the program reaches it.
    pub(super) fn bind_builtin(&self, _function: &mut Function) {}
}
