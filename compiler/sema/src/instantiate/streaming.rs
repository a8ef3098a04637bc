//! The bodies of `Write_Obj`, `Read_Obj`, `Write_Default` and `Read_Default`, generated for each type.
//!
//! Only the walk over a type's parts is made here. What goes into the stream is decided by the steps in
//! `PSL::Internal::Object_Format`, and each part is streamed by another instance of `Write_Obj` or `Read_Obj`.

use std::rc::Rc;

use parasail_syntax::Span;

use super::inputs_of;
use crate::database::{Sema, op};
use crate::make;
use crate::operations::Func;
use crate::typed::{
    Block, Body, CheckKind, Expr, ExprKind, FuncId, Function, Local, Relation, Repr, Scalar, Stmt, StmtKind,
    TypeId, Value,
};
use crate::types::{Actual, Component, Core, Range};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Write,
    Read,
}

impl Direction {
    /// The name that goes with this direction.
    fn pick(self, write: &'static str, read: &'static str) -> &'static str {
        if self == Direction::Write { write } else { read }
    }
}

impl Sema<'_> {
    /// Gives a body to an import of one of the four operations. False for any other built-in.
    pub(super) fn bind_streaming(&self, builtin: &str, function: &mut Function) -> bool {
        let (direction, is_default) = match builtin {
            "write_obj" => (Direction::Write, false),
            "read_obj" => (Direction::Read, false),
            "write_default" => (Direction::Write, true),
            "read_default" => (Direction::Read, true),
            _ => return false,
        };
        if !function.in_library {
            return false;
        }
        let mut generator = Generator::new(self, direction, function);
        let body = if is_default { generator.default_form() } else { generator.chosen_form() };
        function.body = Body::Statements(body);
        true
    }

    /// The polymorphic type that `func` streams in the default form, whose body so depends on its members.
    pub(super) fn streamed_polymorphic(&self, func: FuncId) -> Option<TypeId> {
        let is_default =
            matches!(self.func_name(func), "Write_Default" | "Read_Default") && self.is_library_func(func);
        let ty = is_default.then(|| self.erase(self.represented(self.profile(func).inputs[1])))?;
        self.root(ty).map(|_| ty)
    }

    /// Streams the name of the type that a polymorphic object holds, and then what it holds.
    pub(super) fn polymorphic_streamer(&self, func: FuncId, members: &[TypeId]) -> Function {
        let direction =
            if self.func_name(func) == "Write_Default" { Direction::Write } else { Direction::Read };
        let mut function = self.generated(func, Body::Statements(vec![]));
        let mut generator = Generator::new(self, direction, &mut function);
        let body = match direction {
            Direction::Write => generator.write_holder(members),
            Direction::Read => generator.read_holder(members),
        };
        Function { body: Body::Statements(body), ..function }
    }
}

struct Generator<'s, 'a> {
    sema: &'s Sema<'a>,
    direction: Direction,
    function: &'s mut Function,
    span: Span,
    stream: Expr,
    object: Expr,
    is_optional: Expr,
}

impl<'s, 'a> Generator<'s, 'a> {
    fn new(sema: &'s Sema<'a>, direction: Direction, function: &'s mut Function) -> Self {
        let Ok([stream, object, is_optional]) = <[Expr; 3]>::try_from(inputs_of(function)) else {
            unreachable!("the library declares three inputs")
        };
        Generator { sema, direction, span: function.span, function, stream, object, is_optional }
    }

    /// The type's own operator if it has one. An inherited one would leave out what an extension adds.
    fn chosen_form(&self) -> Block {
        let name = self.direction.pick(op!("write"), op!("read"));
        let call = match self.own_operation(name, 3) {
            Some(own) => self.call(own, vec![self.object.clone(), self.is_optional.clone()]),
            None => self.instance(
                self.direction.pick("Write_Default", "Read_Default"),
                self.object.clone(),
                self.is_optional.clone(),
            ),
        };
        vec![make::evaluate(call)]
    }

    fn own_operation(&self, name: &'a str, inputs: usize) -> Option<FuncId> {
        let (sema, ty) = (self.sema, self.object.ty);
        let declares =
            |ty| sema.module_of(ty).is_some_and(|module| !sema.declared_operations(module, name).is_empty());
        sema.operation_named(ty, name, inputs).filter(|_| declares(ty) || declares(sema.represented(ty)))
    }

    fn default_form(&mut self) -> Block {
        let (sema, ty) = (self.sema, self.object.ty);
        match sema.repr(sema.represented(ty)) {
            Some(Repr::Scalar(Scalar::Float)) => self.single(Core::UnivReal, "Put_Real", "Get_Real"),
            Some(Repr::Scalar(Scalar::Enumeration)) => {
                self.single(Core::UnivEnumeration, "Put_Literal", "Get_Literal")
            }
            Some(Repr::Scalar(_)) => self.single(Core::UnivInteger, "Put_Integer", "Get_Integer"),
            Some(Repr::Text) => self.single(Core::UnivString, "Put_Text", "Get_Text"),
            Some(Repr::Buffer(element)) => self.sequence(element),
            Some(Repr::Record(record)) if !record.concurrent && !sema.is_view(ty) => match self.direction {
                Direction::Write => self.write_record(),
                Direction::Read => self.read_record(),
            },
            _ => vec![sema.fault(
                CheckKind::Precondition,
                &format!("a `{}` cannot be streamed", sema.show(ty)),
                self.span,
            )],
        }
    }

    /// An object that is one value of a universal type.
    fn single(&self, universal: Core, put: &'a str, get: &'a str) -> Block {
        let (sema, object) = (self.sema, self.object.clone());
        let convert = |value, to| sema.reinterpret(value, to).expect("both types are held alike");
        if self.direction == Direction::Write {
            return vec![make::evaluate(self.step(put, vec![convert(object, sema.core(universal))]))];
        }
        let mut body = vec![self.set(convert(self.step(get, vec![]), object.ty))];
        if let Some(range @ Range::Known(..)) = sema.range(object.ty).filter(|_| !sema.options.lenient) {
            body.push(make::branch(
                sema.is_null(object.clone()),
                vec![],
                vec![sema.range_check(&object, &range)],
            ));
        }
        body
    }

    fn sequence(&self, element: TypeId) -> Block {
        let (sema, actuals) = (self.sema, [Actual::Type(element)]);
        let format = sema.library_type("PSL::Internal::Sequence_Format", &actuals);
        let buffer = sema.erase(sema.library_type("PSL::Internal::Buffer", &actuals));
        let items = sema.reinterpret(self.object.clone(), buffer).expect("both hold these elements");
        vec![make::evaluate(
            self.call(self.operation(format, self.direction.pick("Put", "Get")), vec![items]),
        )]
    }

    /// A parent without components takes up a field, but holds nothing.
    fn is_streamed(&self, component: &Component) -> bool {
        !(component.is_underlying && self.sema.is_featureless(component.ty))
    }

    /// Whether each field of the record may be null, as the record's module declares it.
    fn optional_fields(&self) -> Vec<bool> {
        match self.sema.repr(self.sema.represented(self.object.ty)) {
            Some(Repr::Record(record)) => record.fields.iter().map(|field| field.optional).collect(),
            _ => vec![],
        }
    }

    /// Whether the object needs no brackets: its only component is null just when the object is.
    fn is_wrapper(&self) -> bool {
        let fields = self.sema.fields(self.object.ty);
        let streamed = fields.iter().zip(self.optional_fields()).filter(|(field, _)| self.is_streamed(field));
        streamed.map(|(_, optional)| optional).eq([false])
    }

    fn write_record(&self) -> Block {
        let (sema, fields) = (self.sema, self.sema.fields(self.object.ty));
        let streamed = fields.iter().enumerate().filter(|(_, field)| self.is_streamed(field));
        let parts: Vec<_> = streamed
            .map(|(index, field)| make::field(self.object.clone(), index, sema.erase(field.ty)))
            .collect();
        let is_null = sema.is_null(self.object.clone());
        let mut whole: Block = parts.iter().map(|part| self.part(part.clone())).collect();
        if self.is_wrapper() {
            return vec![make::branch(is_null, vec![self.part(self.null(parts[0].ty))], whole)];
        }
        whole.push(make::evaluate(self.step("End_Object", vec![])));
        vec![
            make::evaluate(self.step("Begin_Object", vec![is_null.clone()])),
            make::branch(is_null, vec![], whole),
        ]
    }

    /// The object is made only from a full set of components, so damaged input leaves it null.
    fn read_record(&mut self) -> Block {
        let (sema, ty, span) = (self.sema, self.object.ty, self.span);
        let mut body = vec![self.set(self.null(ty))];
        if !self.is_wrapper() {
            body.push(self.only_if(self.step("Opens_Object", vec![])));
        }
        let (mut values, mut required) = (vec![], vec![]);
        for (field, optional) in sema.fields(ty).iter().zip(self.optional_fields()) {
            if !self.is_streamed(field) {
                values.push(make::value(Value::integer(0), sema.erase(field.ty), span));
                continue;
            }
            let part = self.read_part(sema.erase(field.ty), &mut body);
            required.extend((!optional).then(|| self.only_if(sema.not(sema.is_null(part.clone())))));
            values.push(make::around(ExprKind::Move, part, sema.erase(field.ty)));
        }
        if !self.is_wrapper() {
            body.push(self.only_if(self.step("Closes_Object", vec![])));
        }
        body.extend(required);
        body.push(self.set(make::record(values, ty, span)));
        // Library code indexes without checks where its invariants allow, so input must not break them.
        if let Some(test) =
            self.own_operation(op!("is_consistent"), 1).filter(|&test| sema.is_library_func(test))
        {
            let is_consistent = sema.resolved_call(test, vec![self.object.clone()], span);
            body.push(make::branch(is_consistent, vec![], vec![self.set(self.null(ty))]));
        }
        body
    }

    fn write_holder(&self, members: &[TypeId]) -> Block {
        let (sema, text) = (self.sema, self.sema.core(Core::UnivString));
        let holder = sema.adapt(self.object.clone(), sema.erase(sema.represented(self.object.ty)));
        let arm = |&member: &TypeId| {
            let body = vec![
                make::evaluate(self.step("Begin_Holder", vec![self.name_of(member)])),
                self.part(make::around(ExprKind::Payload, holder.clone(), member)),
                make::evaluate(self.step("End_Holder", vec![])),
                self.leave(),
            ];
            make::branch(sema.holds_member(&holder, member), body, vec![])
        };
        members
            .iter()
            .map(arm)
            .chain([make::evaluate(self.step("Begin_Holder", vec![self.null(text)]))])
            .collect()
    }

    fn read_holder(&mut self, members: &[TypeId]) -> Block {
        let (sema, ty, span) = (self.sema, self.object.ty, self.span);
        let (name, declaration) = self.declare(self.step("Open_Holder", vec![]));
        let mut body =
            vec![self.set(self.null(ty)), declaration, self.only_if(sema.not(sema.is_null(name.clone())))];
        for &member in members {
            let mut arm = vec![];
            let held = make::around(ExprKind::Move, self.read_part(member, &mut arm), member);
            let holder = make::around(ExprKind::Wrap, held, sema.erase(sema.represented(ty)));
            arm.extend([
                self.set(sema.adapt(holder, ty)),
                make::evaluate(self.step("Close_Holder", vec![])),
                self.leave(),
            ]);
            body.push(make::branch(
                sema.compare_scalars(name.clone(), Relation::Equal, self.name_of(member)),
                arm,
                vec![],
            ));
        }
        let message = format!(
            "the stream holds a `{{}}`, which this program never uses as a `{}`",
            make::escape(&sema.show(ty))
        );
        body.push(make::check(CheckKind::Range, sema.truth(false, span), message, vec![name]));
        body
    }

    fn name_of(&self, member: TypeId) -> Expr {
        make::value(Value::Text(self.sema.show(member).into()), self.sema.core(Core::UnivString), self.span)
    }

    /// Reads a new object of type `ty`, and gives its place.
    fn read_part(&mut self, ty: TypeId, body: &mut Block) -> Expr {
        let (part, declaration) = self.declare(self.null(ty));
        body.extend([declaration, self.part(part.clone())]);
        part
    }

    fn part(&self, part: Expr) -> Stmt {
        make::evaluate(self.instance(
            self.direction.pick("Write_Obj", "Read_Obj"),
            part,
            self.sema.truth(true, self.span),
        ))
    }

    /// A call of one of the four operations, instantiated for the type of `object`.
    fn instance(&self, name: &'a str, object: Expr, is_optional: Expr) -> Expr {
        let op = self.sema.op_of(self.operation(self.stream.ty, name)).expect("the stream declares it");
        let func =
            self.sema.func(Func::Declared { op, args: Rc::new([Actual::Type(object.ty)]), owner: None });
        self.call(func, vec![object, is_optional])
    }

    fn step(&self, name: &'a str, operands: Vec<Expr>) -> Expr {
        self.call(self.operation(self.sema.library_type("PSL::Internal::Object_Format", &[]), name), operands)
    }

    fn operation(&self, owner: TypeId, name: &'a str) -> FuncId {
        self.sema
            .operations_of(owner, name)
            .first()
            .unwrap_or_else(|| panic!("the library lacks `{name}`"))
            .func
    }

    /// A call with the stream as its first input.
    fn call(&self, func: FuncId, mut operands: Vec<Expr>) -> Expr {
        operands.insert(0, self.stream.clone());
        self.sema.resolved_call(func, operands, self.span)
    }

    fn declare(&mut self, value: Expr) -> (Expr, Stmt) {
        let local =
            Local { name: String::new(), span: self.span, ty: value.ty, optional: true, variable: true };
        let local = self.function.locals.push(local);
        (make::local(local, value.ty, self.span), make::declare(local, value))
    }

    fn set(&self, value: Expr) -> Stmt {
        make::assign(self.object.clone(), value, self.span)
    }

    fn null(&self, ty: TypeId) -> Expr {
        make::value(Value::Null, ty, self.span)
    }

    fn leave(&self) -> Stmt {
        make::stmt(StmtKind::Return(None), self.span)
    }

    /// Returns unless the condition holds.
    fn only_if(&self, condition: Expr) -> Stmt {
        make::branch(condition, vec![], vec![self.leave()])
    }
}
