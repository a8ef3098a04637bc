//! Says why no operation fits a call, or why several do.

use parasail_syntax::ast::Ident;
use parasail_syntax::{Diagnostic, Span};

use super::node::{Call, Node, NodeKind, Reach};
use super::overload::Rejection;
use crate::body::Checker;
use crate::codes;
use crate::database::op;
use crate::names::{Want, with_suggestion};
use crate::operations::Candidate;
use crate::typed::{Expr, FuncId, TypeId};
use crate::types::Core;

/// More candidates than this bury the one that was meant.
const CANDIDATES_SHOWN: usize = 3;

impl<'a> Checker<'_, 'a> {
    pub fn report_ambiguous_call(&self, call: &Call<'a>, first: FuncId, second: FuncId) -> Expr {
        let error = Diagnostic::error(
            codes::AMBIGUOUS,
            call.name_span,
            format!("this use of {} is ambiguous", spoken(call.name)),
        );
        let note = |error: Diagnostic, func| {
            error.with_note(format!("it could be `{}`", self.sema.show_signature(func)))
        };
        self.fail([first, second].into_iter().fold(error, note))
    }

    pub fn explain_call(&mut self, mut call: Call<'a>, wanted: Option<TypeId>, span: Span) -> Expr {
        let sema = self.sema;
        let choices = wanted.map_or_else(|| call.choices.clone(), |ty| self.choices_towards(&call, ty));
        if let (Some(choice), Some(ty)) = (choices.iter().min_by_key(|choice| choice.cost), wanted) {
            return self.report_mismatch(span, sema.profile(choice.func).result, ty);
        }
        let further =
            wanted.filter(|_| call.reach != Reach::Operands).map(|ty| self.further_candidates(&call, ty));
        call.candidates.extend(further.unwrap_or_default());
        let rejected = |&candidate: &Candidate| {
            Some((candidate.func, self.try_candidate(&call, candidate, wanted).err()?))
        };
        let mut rejections: Vec<_> = call.candidates.iter().filter_map(rejected).collect();
        // What the library keeps to itself is nothing that a user can have meant.
        let is_users = |func| self.sema.op_of(func).is_none_or(|op| !self.sema.operations.ops[op].in_library);
        let is_hidden =
            rejections.iter().any(|(func, it)| matches!(it, Rejection::Hidden) && is_users(*func));
        rejections.retain(|(_, rejection)| !matches!(rejection, Rejection::Hidden));
        // Those that get furthest through the arguments are the likeliest to have been meant.
        rejections.sort_by_key(|(_, rejection)| match rejection {
            Rejection::Mismatch(arg, _) | Rejection::Generic(Some(arg)) => -(*arg as isize) - 1,
            _ => 0,
        });
        if let Some((arg, ty)) = self.culprit(&call, &rejections) {
            return self.explain(call.args.swap_remove(arg).node, ty);
        } else if rejections.is_empty() {
            return self.report_no_operation(&call, is_hidden, wanted);
        }
        let message = format!(
            "no {} takes {}",
            spoken(call.name).trim_start_matches("the "),
            self.show_arguments(&call)
        );
        let mut error = Diagnostic::error(codes::NO_MATCHING_OPERATION, call.name_span, message);
        let mut notes: Vec<String> = vec![];
        for (func, rejection) in &rejections {
            let note =
                format!("`{}`: {}", sema.show_signature(*func), self.show_rejection(&call, *func, rejection));
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        error.notes = notes.iter().take(CANDIDATES_SHOWN).cloned().collect();
        error.notes.extend(
            (notes.len() > CANDIDATES_SHOWN).then(|| format!("and {} more", notes.len() - CANDIDATES_SHOWN)),
        );
        if let [left, right] = &call.args[..]
            && let Some((left, right)) = left.node.natural_type().zip(right.node.natural_type())
            && call.name.starts_with('"')
        {
            error.notes.extend(self.numeric_hint(left, right));
        }
        self.fail(error)
    }

    /// The argument to blame instead of the call: one that is wrong in itself, or the only misfit of the
    /// only plausible candidate.
    fn culprit(
        &self,
        call: &Call<'a>,
        rejections: &[(FuncId, Rejection<'a>)],
    ) -> Option<(usize, Option<TypeId>)> {
        let mismatches: Vec<_> = rejections
            .iter()
            .filter_map(|(_, rejection)| match rejection {
                Rejection::Mismatch(arg, ty) => Some((*arg, *ty)),
                _ => None,
            })
            .collect();
        let wanted = |arg| mismatches.iter().find(|mismatch| mismatch.0 == arg).map(|mismatch| mismatch.1);
        let is_broken = |node: &Node| {
            node.natural.is_empty()
                && (node.call().is_some()
                    || matches!(
                        node.kind,
                        NodeKind::Unknown(..) | NodeKind::Branches(_) | NodeKind::Reduction(_)
                    ))
        };
        let fits_somewhere = |node: &Node| node.costs.borrow().iter().any(|priced| priced.1.is_some());
        if let Some(arg) = call.args.iter().position(|arg| is_broken(&arg.node) && !fits_somewhere(&arg.node))
        {
            return Some((arg, wanted(arg)));
        }
        let &(arg, ty) = mismatches.first()?;
        let node = &call.args[arg].node;
        let alone = mismatches.iter().all(|other| other.0 == arg && self.sema.same_type(other.1, ty))
            && !call.name.starts_with('"');
        let is_bad_literal = matches!(self.literal_conversion(node, ty), Some(Err(_)));
        (self.fit(node, ty).is_none() && (alone || is_bad_literal || node.natural.is_empty()))
            .then_some((arg, Some(ty)))
    }

    fn show_arguments(&self, call: &Call<'a>) -> String {
        let show = |node: &Node| match node.natural_type() {
            Some(ty) => format!("`{}`", self.sema.show(self.sema.bare(ty))),
            None => format!("`{}`", self.sema.excerpt(node.span)),
        };
        let mut shown: Vec<_> = call.args.iter().map(|arg| show(&arg.node)).collect();
        match shown.pop() {
            None => "no arguments".into(),
            Some(last) if shown.is_empty() => last,
            Some(last) => format!("{} and {last}", shown.join(", ")),
        }
    }

    fn show_rejection(&self, call: &Call<'a>, func: FuncId, rejection: &Rejection<'a>) -> String {
        let sema = self.sema;
        let text = |arg: usize| sema.excerpt(call.args[arg].node.span);
        let heading = sema.heading_of(func);
        match rejection {
            Rejection::Hidden => "it is private".into(),
            Rejection::TooMany(inputs) => format!("it takes {}", crate::counted(*inputs, "argument")),
            Rejection::Missing(input) => {
                format!(
                    "`{}` has no argument",
                    heading.and_then(|heading| heading.inputs[*input].name).unwrap_or("an input")
                )
            }
            Rejection::NoSuchInput(name) => format!("it has no input `{name}`"),
            Rejection::GivenTwice(name) => format!("`{name}` is given twice"),
            Rejection::Mismatch(arg, ty) if self.fit(&call.args[*arg].node, *ty).is_some() => {
                format!("`{}` would need converting, which a `var` input does not allow", text(*arg))
            }
            Rejection::Mismatch(arg, ty) => format!("`{}` is no `{}`", text(*arg), sema.show(sema.bare(*ty))),
            Rejection::Generic(None) => "its generic parameters cannot be inferred".into(),
            Rejection::Generic(Some(arg)) => {
                let bound = heading
                    .and_then(|heading| sema.supertypes(heading.inputs.get(*arg)?.ty).first().copied());
                let missing = bound
                    .zip(call.args[*arg].node.natural_type())
                    .map(|(bound, ty)| (bound, sema.missing_operations(ty, bound)));
                match missing {
                    Some((bound, missing)) if !missing.is_empty() => {
                        let names: Vec<_> =
                            missing.iter().map(|&func| format!("`{}`", sema.func_name(func))).collect();
                        format!(
                            "`{}` is not `{}`, as its type lacks {}",
                            text(*arg),
                            sema.show(bound),
                            names.join(", ")
                        )
                    }
                    _ => format!("`{}` does not suit its generic parameter", text(*arg)),
                }
            }
        }
    }

    fn report_no_operation(&self, call: &Call<'a>, is_hidden: bool, wanted: Option<TypeId>) -> Expr {
        let (sema, span) = (self.sema, call.name_span);
        if call.name.starts_with('"') {
            let message = match call.args.first().and_then(|arg| arg.node.natural_type()) {
                Some(ty) if matches!(call.name, op!("indexing") | op!("slicing")) => {
                    format!("a `{}` cannot be indexed or sliced", sema.show(sema.bare(ty)))
                }
                _ if call.args.is_empty() => return self.report_unknown_type(span),
                _ => format!(
                    "there is no {} for {}",
                    spoken(call.name).trim_start_matches("the "),
                    self.show_arguments(call)
                ),
            };
            let error = Diagnostic::error(codes::NO_MATCHING_OPERATION, span, message);
            let literal = Some(sema.core(Core::UnivEnumeration));
            return self.fail(match call.args.iter().all(|arg| arg.node.natural_type() == literal) {
                true => error.with_note("say which enumeration is meant, as in `Color::#red`"),
                false => error,
            });
        } else if is_hidden {
            return self.error(codes::PRIVATE, span, format!("`{}` is private to its class", call.name));
        }
        let name = Ident { text: call.name.into(), span };
        let error = Diagnostic::error(
            codes::UNKNOWN_NAME,
            span,
            format!("there is no operation `{}` here", call.name),
        );
        let strings = sema.module_of(sema.core(Core::UnivString));
        let declares = |&module: &_| {
            let is_likely =
                !sema.names.modules[module].in_library || (call.args.is_empty() && strings == Some(module));
            is_likely && !sema.declared_operations(module, call.name).is_empty()
        };
        if let Some(module) = sema.names.modules.ids().find(declares) {
            let module = &sema.names.modules[module];
            let module = if module.in_library { module.name } else { &module.full_name };
            return self.fail(error.with_fix(
                format!("`{module}` declares one; name its type"),
                span,
                format!("{module}::{}", call.name),
            ));
        } else if sema.lookup(self.scope, &name, Want::Value).is_some() {
            return self.fail(
                error.with_note(format!("`{0}` is an object; to index it, write `{0}[...]`", call.name)),
            );
        }
        let types = call.args.iter().filter_map(|arg| arg.node.natural_type()).chain(wanted);
        let known =
            sema.visible_names(self.scope).into_iter().chain(types.flat_map(|ty| sema.names_in_type(ty)));
        self.fail(with_suggestion(error, &name, known.collect()))
    }
}

/// How a message refers to an operation.
fn spoken(name: &str) -> String {
    match name {
        op!("=?") => "the comparison".into(),
        op!("indexing") => "the indexing".into(),
        op!("magnitude") => "the operator `|...|`".into(),
        _ if name.starts_with('"') => format!("the operator `{}`", name.trim_matches('"')),
        _ => format!("`{name}`"),
    }
}
