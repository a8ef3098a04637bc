//! The start of a program: converts the command line, calls the entry point and prints its result.

use parasail_syntax::{Diagnostic, Span};

use crate::body::Checker;
use crate::body::expressions::node::{Argument, Reach};
use crate::codes;
use crate::make;
use crate::typed::{Block, CheckKind, Expr, FuncId, Relation, TypeId, Value};
use crate::types::{Core, TypeKind};

impl<'a> Checker<'_, 'a> {
    pub fn entry(&mut self, func: FuncId, out: &mut Block) {
        let (sema, span) = (self.sema, self.sema.func_span(func));
        let (profile, mut operands, mut taken) = (sema.profile(func), vec![], 0);
        let mut takes_all = profile.inputs.is_empty();
        for (index, &ty) in profile.inputs.iter().enumerate() {
            let whole = [("Basic_Array", "As_Array"), ("Vector", "As_Vector")]
                .into_iter()
                .find(|whole| sema.is_library_type(ty, whole.0));
            let value = if sema.is_library_type(ty, "IO") {
                self.helper(ty, "Get_IO", vec![], span)
            } else if let (Some((_, name)), TypeKind::Instance { args, .. }) = (whole, sema.kind(ty)) {
                takes_all = true;
                self.helper(sema.library_type("PSL::Internal::Argument_List", args), name, vec![], span)
            } else {
                taken += 1;
                self.converted_argument(func, index, taken, out)
            };
            operands.push(self.copy(value, out));
        }
        if !takes_all {
            let count = self.helper(self.command_line(), "Count", vec![], span);
            let enough = sema.compare_scalars(count.clone(), Relation::LessOrEqual, self.number(taken, span));
            let message = format!(
                "`{}` takes {}, not {{}}",
                make::escape(sema.func_name(func)),
                crate::counted(taken, "argument")
            );
            out.insert(0, make::check(CheckKind::Precondition, enough, message, vec![count]));
        }
        let call = sema.plain_call(func, operands, span);
        let to_string = sema.operation_named(call.ty, "To_String", 1);
        out.push(make::evaluate(match to_string {
            Some(to_string) => {
                let is_number = sema.is_integer(call.ty);
                let args = vec![
                    sema.plain_call(to_string, vec![call], span),
                    sema.truth(sema.options.label_result, span),
                    sema.truth(is_number, span),
                ];
                self.helper(self.command_line(), "Print_Result", args, span)
            }
            None => call,
        }));
    }

    fn command_line(&self) -> TypeId {
        self.sema.library_type("PSL::Internal::Command_Line", &[])
    }

    fn number(&self, number: usize, span: Span) -> Expr {
        make::value(Value::integer(number), self.sema.core(Core::UnivInteger), span)
    }

    fn helper(&mut self, owner: TypeId, name: &'a str, args: Vec<Expr>, span: Span) -> Expr {
        let args = args.into_iter().map(|arg| Argument::from(self.node(arg))).collect();
        let call = self.resolve(
            name,
            span,
            args,
            Reach::Closed,
            self.sema.operations_of(owner, name).to_vec(),
            span,
        );
        self.build_free(call)
    }

    /// The value for an input from the argument at `position`, or its default if there are fewer.
    fn converted_argument(&mut self, func: FuncId, index: usize, position: usize, out: &mut Block) -> Expr {
        let (sema, ty) = (self.sema, self.sema.profile(func).inputs[index]);
        let Some(heading) = sema.heading_of(func) else { return self.poison(sema.func_span(func)) };
        let (span, name) =
            (heading.inputs[index].span, make::escape(heading.inputs[index].name.unwrap_or_default()));
        let count = self.helper(self.command_line(), "Count", vec![], span);
        let given = sema.compare_scalars(count, Relation::GreaterOrEqual, self.number(position, span));
        let text = self.helper(self.command_line(), "Argument", vec![self.number(position, span)], span);
        let mut setup = vec![];
        let from_string = sema.operation_named(ty, "From_String", 1);
        let value = match from_string {
            _ if sema.conversion(text.ty, ty).is_some() => self.convert(text, ty),
            Some(from_string) => {
                let parsed = sema.plain_call(from_string, vec![text.clone()], span);
                let parsed = self.copy(Expr { ty: sema.optional(parsed.ty), ..parsed }, &mut setup);
                let message = format!(
                    "the argument \"{{}}\" for `{name}` is no `{}`",
                    make::escape(&sema.show(sema.bare(ty)))
                );
                setup.push(make::check(
                    CheckKind::Precondition,
                    sema.not(sema.is_null(parsed.clone())),
                    message,
                    vec![text],
                ));
                self.admit(parsed, ty)
            }
            None => {
                let message = format!("a `{}` cannot be given on the command line", sema.show(ty));
                let note = "an entry point takes `Basic_Array<Univ_String>`, `var IO`, or types that have `From_String`";
                self.fail(Diagnostic::error(codes::ENTRY_POINT, span, message).with_note(note))
            }
        };
        let value = make::after(setup, value, span);
        match sema.default_input(func, index) {
            Some(default) => make::choose(given, value, self.default_value(default, span), ty, span),
            None => {
                out.push(make::check(
                    CheckKind::Precondition,
                    given,
                    format!("the command line has no argument for `{name}`"),
                    vec![],
                ));
                value
            }
        }
    }
}
