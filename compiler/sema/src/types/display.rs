//! Types, values and signatures as the user would write them.

use parasail_syntax::ast::Access;

use super::{Actual, Core, Subst, TypeKind};
use crate::database::Sema;
use crate::operations::{Const, Func};
use crate::typed::{ConstId, FuncId, Mode, Repr, Scalar, TypeId, Value};

/// Deeper actuals are elided. A type such as `Pair<T, T>` doubles its name at every level.
const DEEPEST: usize = 6;

fn listed(items: impl Iterator<Item = String>, separator: &str) -> String {
    items.collect::<Vec<_>>().join(separator)
}

impl Sema<'_> {
    pub fn show(&self, ty: TypeId) -> String {
        self.show_within(ty, 0)
    }

    fn show_within(&self, ty: TypeId, depth: usize) -> String {
        let show = |inner| self.show_within(inner, depth + 1);
        let name = match self.kind(ty) {
            _ if depth > DEEPEST => "...".into(),
            TypeKind::Error | TypeKind::Subtype { .. } => "?".into(),
            TypeKind::Formal(formal) => self.types.formals[*formal].name.into(),
            TypeKind::New { decl, .. } => self.types.decls[*decl].ast.name.text.clone(),
            TypeKind::Polymorphic(root) => format!("{}+", show(*root)),
            TypeKind::Guarded(inner) => format!("concurrent {}", show(*inner)),
            TypeKind::Tuple(fields) => {
                format!(
                    "({})",
                    listed(fields.iter().map(|(name, ty)| format!("{name} : {}", show(*ty))), "; ")
                )
            }
            TypeKind::Operation(signature, _) => {
                let input = |&(mode, ty): &(Mode, _)| {
                    format!("{}{}", if mode.updates() { "var " } else { "" }, show(ty))
                };
                let output =
                    signature.output.map_or(String::new(), |output| format!(" -> {}", show(output.ty)));
                format!("func ({}){output}", listed(signature.inputs.iter().map(input), "; "))
            }
            TypeKind::Instance { module, .. } => {
                let subst = self.subst_of(ty);
                let mut actuals: Vec<_> = self
                    .own_formals(*module)
                    .filter_map(|formal| Some((formal, subst.get(formal)?)))
                    .collect();
                while actuals.last().is_some_and(|&(formal, actual)| {
                    !self.types.formals[formal].resolved_default.is_busy()
                        && self.default_actual(formal, &Subst::default()) == Some(actual)
                }) {
                    actuals.pop();
                }
                let shown = actuals.iter().map(|actual| match actual.1 {
                    Actual::Type(ty) => show(ty),
                    Actual::Value(id) => self.show_const(id),
                });
                let name = self.names.modules[*module].name;
                if actuals.is_empty() { name.into() } else { format!("{name}<{}>", listed(shown, ", ")) }
            }
        };
        if self.is_optional(ty) { format!("optional {name}") } else { name }
    }

    pub fn show_const(&self, id: ConstId) -> String {
        match &self.operations.consts[id] {
            Const::Known { value, ty } => self.show_value(value, *ty),
            Const::Formal(formal) => self.types.formals[*formal].name.into(),
            Const::Computed(func) => self.func_name(*func).into(),
        }
    }

    pub fn show_value(&self, value: &Value, ty: TypeId) -> String {
        match value {
            Value::Null => "null".into(),
            Value::Integer(number) if self.scalar(ty) == Some(Scalar::Character) => {
                let character = u32::try_from(number).ok().and_then(char::from_u32);
                format!("{:?}", character.unwrap_or(char::REPLACEMENT_CHARACTER))
            }
            Value::Integer(number) => match self.as_literal(value, ty) {
                Some(Value::Enumeration(name)) => name.to_string(),
                _ => number.to_string(),
            },
            Value::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
            Value::Enumeration(name) => name.to_string(),
            Value::Text(text) => format!("{text:?}"),
            Value::Polymorphic(member, value) => self.show_value(value, *member),
            Value::Operation(func) => self.func_name(*func).into(),
            Value::Parts(parts) => match self.repr(self.represented(ty)) {
                Some(Repr::Buffer(element)) => {
                    format!("[{}]", listed(parts.iter().map(|part| self.show_value(part, element)), ", "))
                }
                _ => {
                    let fields = self.fields(ty);
                    let shown =
                        parts.iter().zip(fields.iter()).map(|(part, field)| self.show_value(part, field.ty));
                    match parts.len() {
                        1 => listed(shown, ""),
                        _ if self.is_library_type(ty, "Countable_Range") => listed(shown, " .. "),
                        _ => format!("({})", listed(shown, ", ")),
                    }
                }
            },
        }
    }

    /// The enumeration literal that a value of an enumeration type is written as.
    fn as_literal(&self, value: &Value, ty: TypeId) -> Option<Value> {
        let to_univ =
            self.converter(crate::database::op!("to_univ"), ty, ty, self.core(Core::UnivEnumeration))?;
        self.fold(to_univ, std::slice::from_ref(value))
    }

    /// Such as `func Length(Vector<Integer>) -> Univ_Integer`.
    pub fn show_signature(&self, func: FuncId) -> String {
        let (name, profile) = (self.func_name(func), self.profile(func));
        let input = |(index, &ty): (usize, &TypeId)| {
            let mode = match profile.access[index] {
                Access::Read => "",
                Access::Var => "var ",
                Access::Ref | Access::RefConst => "ref ",
                Access::RefVar => "ref var ",
            };
            let name = self
                .heading_of(func)
                .and_then(|heading| heading.inputs[index].name.filter(|_| heading.inputs[index].is_named));
            format!("{mode}{}{}", name.map_or(String::new(), |name| format!("{name} : ")), self.show(ty))
        };
        let inputs = listed(profile.inputs.iter().enumerate().map(input), "; ");
        let output = if profile.result == self.nothing() {
            String::new()
        } else {
            format!(" -> {}", self.show(profile.result))
        };
        format!("{} {name}({inputs}){output}", if name.starts_with('"') { "op" } else { "func" })
    }

    /// Such as `Vector<Integer>::Length`.
    pub fn qualified_name(&self, func: FuncId) -> String {
        let (op, args, owner) = match &self.operations.funcs[func] {
            Func::Declared { op, args, owner } => (*op, args, owner),
            Func::Holds { polymorphic, ty } | Func::Part { polymorphic, ty } => {
                return format!("{}::{}<{}>", self.show(*polymorphic), self.func_name(func), self.show(*ty));
            }
            Func::Accepts(inner) => return format!("{}::accepts", self.qualified_name(*inner)),
            Func::Thunk(inner) => return format!("{}::value", self.qualified_name(*inner)),
            Func::Intrinsic { .. } => return self.func_name(func).into(),
        };
        let operation = &self.operations.ops[op];
        let module =
            self.enclosing_modules(operation.scope).next().and_then(|(module, _)| self.header(module));
        let owner = owner
            .map(|owner| owner.actual)
            .or(module.map(|module| self.subst(module.this, &self.subst_for(func))));
        let mut name = owner.map_or(String::new(), |owner| format!("{}::", self.show(owner)));
        if let Some(family) = operation.family {
            name += &format!("{}::", self.operations.ops[family].name);
        }
        name += operation.name;
        let heading = self.heading(op);
        let own = heading.params.iter().zip(args.iter()).skip(heading.enclosing);
        let own = own.filter(|(formal, _)| !self.types.formals[**formal].hidden).map(|(_, arg)| match *arg {
            Actual::Type(ty) => self.show(ty),
            Actual::Value(id) => self.show_const(id),
        });
        let own = listed(own, ", ");
        if own.is_empty() { name } else { format!("{name}<{own}>") }
    }
}
