//! Decides from the typed tree which entries must be repeated, and which cannot be.

use std::collections::HashSet;

use parasail_sema::typed::{Body, Function, Program, Repr, TypeId};

use crate::failure::{Failure, Outcome};

/// The I/O that is harmless to repeat: standard output is hidden, and the rest ends with the process.
const REPEATABLE: [&str; 5] =
    ["psl_print", "psl_println", "psl_flush", "psl_environment_variable", "psl_set_exit_status"];

/// Whether the nested operation of this name may change an object around it. Those are its parameters.
pub fn updates_outer_objects(program: &Program, name: &str) -> bool {
    let operations = program.functions.values().filter(|function| function.name == name);
    let mut params =
        operations.flat_map(|function| function.params.iter().map(move |param| (function, param)));
    params.any(|(function, param)| {
        param.mode.updates() || changes_through_reading(program, function.locals[param.local].ty)
    })
}

/// Whether an object of the type holds a concurrent object or a reference, which need no `var` to change.
fn changes_through_reading(program: &Program, ty: TypeId) -> bool {
    let (mut pending, mut seen) = (vec![ty], HashSet::new());
    while let Some(ty) = pending.pop() {
        match &program.types[&ty].repr {
            _ if !seen.insert(ty) => {}
            Repr::Scalar(_) | Repr::Text => {}
            Repr::Buffer(inner) | Repr::Same(inner) => pending.push(*inner),
            Repr::Polymorphic { members } => pending.extend(members),
            Repr::Record(record) if record.concurrent || record.fields.iter().any(|it| it.is_ref) => {
                return true;
            }
            Repr::Record(record) => pending.extend(record.fields.iter().map(|field| field.ty)),
            Repr::Operation(_) => return true,
        }
    }
    false
}

/// Refuses a program that could affect the world, or learn something else from it, when it runs again.
pub fn require_repeatable(program: &Program) -> Outcome<()> {
    let Some(function) = program.functions.values().find(|function| !is_repeatable(function)) else {
        return Ok(());
    };
    Err(Failure::Usage(format!(
        "this entry was not run: the prompt repeats whatever declares or changes its objects, and it \
         cannot repeat `{}`; use files, input, the clock and C only in a `block` or an operation with \
         objects of its own",
        function.name
    )))
}

fn is_repeatable(function: &Function) -> bool {
    match &function.body {
        Body::Statements(_) | Body::Intrinsic(_) => true,
        Body::Runtime(name) => {
            REPEATABLE.contains(&name.as_str())
                || parasail_abi::function(name).is_some_and(|it| !it.effects.io)
        }
        Body::Foreign(_) => false,
    }
}
