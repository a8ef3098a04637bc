//! Class aggregates.

use parasail_syntax::ast::{self, ObjectKind};
use parasail_syntax::{Diagnostic, Span};

use crate::body::Checker;
use crate::body::expressions::node::{Argument, Choice, Cost, Node, Wanted, cost};
use crate::body::expressions::overload::arrange_names;
use crate::codes;
use crate::database::op;
use crate::make;
use crate::names::{ModuleId, Visibility, with_suggestion};
use crate::typed::{Expr, ExprKind, FuncId, TypeId, Value};
use crate::types::{Component, TypeKind};

/// The components of an aggregate, as they are written.
type Given<'n, 'a> = [(Option<&'a ast::Ident>, &'n Node<'a>)];

pub fn given<'n, 'a>(args: &'n [Argument<'a>]) -> Vec<(Option<&'a ast::Ident>, &'n Node<'a>)> {
    args.iter().map(|arg| (arg.name, &arg.node)).collect()
}

/// Where the value of an object, or of one component, comes from.
enum Plan {
    Given(usize, TypeId, ObjectKind),
    Default(FuncId),
    Null(TypeId),
    Fields(TypeId, Vec<Plan>),
    /// The value of a type that shares its representation.
    Retype(TypeId, Box<Plan>),
    Operator(Choice),
}

enum Problem<'a> {
    NoRecord,
    Private(TypeId),
    Missing(&'a str),
    Unused(usize),
}

impl<'a> Checker<'_, 'a> {
    fn plan_record(&self, given: &Given<'_, 'a>, ty: TypeId) -> Result<Plan, Problem<'a>> {
        let mut used = vec![false; given.len()];
        let by_fields = self.plan_object(given, &mut used, ty).and_then(|plan| {
            match used.iter().position(|used| !used) {
                Some(unused) => Err(Problem::Unused(unused)),
                None => Ok(plan),
            }
        });
        // Within its class, an aggregate gives the components, so that `"()"` itself can use one.
        let inside = self.sema.module_of(ty).is_some_and(|module| self.sema.sees_private(self.scope, module));
        match self.paren_operator(given, ty) {
            Some(choice) if !(inside && by_fields.is_ok()) => Ok(Plan::Operator(choice)),
            _ => by_fields,
        }
    }

    fn paren_operator(&self, given: &Given<'_, 'a>, ty: TypeId) -> Option<Choice> {
        let (sema, names) = (self.sema, given.iter().map(|given| given.0).collect::<Vec<_>>());
        let candidates = sema.operations_of(ty, op!("()"));
        let choices = candidates
            .iter()
            .filter(|candidate| candidate.visibility == Visibility::Public)
            .filter_map(|candidate| {
                let (order, profile) = (
                    arrange_names(&*sema.heading_of(candidate.func)?, &names).ok()?,
                    sema.profile(candidate.func),
                );
                let prices = order
                    .iter()
                    .zip(&profile.inputs)
                    .map(|(arg, &ty)| arg.map_or(Some(0), |arg| self.fit(given[arg].1, ty)));
                Some(Choice { func: candidate.func, cost: prices.sum::<Option<_>>()?, order })
            });
        choices.min_by_key(|choice| choice.cost)
    }

    /// The components of an instance of `module`, if an aggregate here may give them.
    fn nameable_components(&self, ty: TypeId, module: ModuleId) -> Result<Vec<Component<'a>>, Problem<'a>> {
        let (sema, components) = (self.sema, self.sema.components(module));
        let is_opaque = components.iter().any(|component| !component.public)
            || (components.is_empty() && sema.names.modules[module].in_library);
        if is_opaque && !sema.sees_private(self.scope, module) {
            return Err(if components.is_empty() { Problem::NoRecord } else { Problem::Private(ty) });
        }
        Ok(sema.components_of(ty, module).collect())
    }

    fn plan_object(&self, given: &Given<'_, 'a>, used: &mut [bool], ty: TypeId) -> Result<Plan, Problem<'a>> {
        let (sema, ty) = (self.sema, self.sema.bare(ty));
        let components = match sema.kind(ty) {
            TypeKind::New { .. } | TypeKind::Formal(_) => {
                let base = *sema.supertypes(ty).first().ok_or(Problem::NoRecord)?;
                return Ok(Plan::Retype(ty, Box::new(self.plan_object(given, used, base)?)));
            }
            TypeKind::Tuple(fields) if !fields.is_empty() => sema.fields(ty).to_vec(),
            TypeKind::Instance { module, .. } => self.nameable_components(ty, *module)?,
            _ => return Err(Problem::NoRecord),
        };
        let mut plans = vec![];
        for component in &components {
            let named =
                given.iter().position(|given| given.0.is_some_and(|name| name.text == component.name));
            let positional = (0..given.len()).find(|&index| given[index].0.is_none() && !used[index]);
            // The components of the parent may be given one by one instead of as a whole.
            let is_whole = |&index: &usize| {
                !component.is_underlying
                    || self.fit(given[index].1, component.ty).is_some_and(|price| price < cost::UNLIKELY)
            };
            plans.push(
                match (named.filter(|&index| !used[index]).or(positional.filter(is_whole)), component.default)
                {
                    (Some(index), _) => {
                        used[index] = true;
                        Plan::Given(index, component.ty, component.kind)
                    }
                    (None, Some(default)) => Plan::Default(default),
                    (None, None)
                        if component.is_underlying
                            && sema.fields(component.ty).is_empty()
                            && sema.scalar(component.ty).is_some() =>
                    {
                        Plan::Fields(component.ty, vec![])
                    }
                    (None, None) if component.is_underlying => self.plan_object(given, used, component.ty)?,
                    (None, None)
                        if sema.is_optional(component.ty) && given.iter().any(|given| given.0.is_some()) =>
                    {
                        Plan::Null(component.ty)
                    }
                    (None, None) => return Err(Problem::Missing(component.name)),
                },
            );
        }
        Ok(match plans.pop_if(|_| sema.shares_parent(ty)) {
            Some(parent) => Plan::Retype(ty, Box::new(parent)),
            None => Plan::Fields(ty, plans),
        })
    }

    pub fn price_record(&self, given: &Given<'_, 'a>, ty: TypeId) -> Option<Cost> {
        match self.sema.root(ty) {
            Some(root) => Some(self.price_record(given, root)? + cost::POLYMORPHIC),
            None => self.price_plan(&self.plan_record(given, ty).ok()?, given),
        }
    }

    fn price_plan(&self, plan: &Plan, given: &Given<'_, 'a>) -> Option<Cost> {
        match plan {
            Plan::Given(index, ty, _) => self.fit(given[*index].1, *ty),
            Plan::Default(_) | Plan::Null(_) => Some(0),
            Plan::Fields(_, plans) => plans.iter().map(|plan| self.price_plan(plan, given)).sum(),
            Plan::Retype(_, plan) => self.price_plan(plan, given),
            Plan::Operator(choice) => Some(choice.cost),
        }
    }

    pub fn build_record(&mut self, args: Vec<Argument<'a>>, ty: TypeId, span: Span) -> Expr {
        if let Some(root) = self.sema.root(ty) {
            let member = self.build_record(args, root, span);
            return self.convert(member, ty);
        }
        self.check_named_last(&args, codes::AGGREGATE);
        args.iter().filter_map(|arg| arg.name).for_each(|name| self.record_component(name, ty));
        match self.plan_record(&given(&args), ty) {
            Ok(Plan::Operator(choice)) => self.build_choice(choice, args, span),
            Ok(plan) => self.build_plan(
                plan,
                &mut args.into_iter().map(|arg| Some(arg.node)).collect::<Vec<_>>(),
                span,
            ),
            Err(problem) => self.report_problem(problem, &args, ty, span),
        }
    }

    fn record_component(&self, name: &ast::Ident, ty: TypeId) {
        if let Some((owner, index)) = self.find_component(ty, &name.text)
            && let Some(module) = self.sema.module_of(owner)
            && let Component { span: Some(declaration), ty, .. } = self.sema.components(module)[index]
        {
            self.sema.record_use(name.span, declaration, Some(ty));
        }
    }

    fn build_plan(&mut self, plan: Plan, nodes: &mut [Option<Node<'a>>], span: Span) -> Expr {
        match plan {
            Plan::Given(index, ty, kind) => match (nodes[index].take(), kind) {
                (Some(node), ObjectKind::Ref | ObjectKind::RefConst) => self.build(node, ty),
                (Some(node), ObjectKind::RefVar) => {
                    let place = self.build_as(node, Wanted { ty, variable: true });
                    self.variable(place)
                }
                (Some(node), _) => self.build_copy(node, ty),
                (None, _) => self.poison(span),
            },
            Plan::Default(func) => self.default_value(func, span),
            Plan::Null(ty) => make::value(Value::Null, ty, span),
            Plan::Fields(ty, _) if self.sema.scalar(ty).is_some() => make::value(Value::integer(0), ty, span),
            Plan::Fields(ty, plans) => {
                let (mut values, mut later) = (vec![], vec![]);
                for (position, plan) in plans.into_iter().enumerate() {
                    if let Plan::Given(index, ..) = plan
                        && let Some(node) = &mut nodes[index]
                    {
                        later.extend(self.postpone_default(ty, position, node));
                    }
                    values.push(self.build_plan(plan, nodes, span));
                }
                let record = self.fill_components(make::record(values, ty, span), later);
                self.with_related_components_checked(record)
            }
            Plan::Retype(ty, plan) => make::around(ExprKind::Retype, self.build_plan(*plan, nodes, span), ty),
            Plan::Operator(_) => unreachable!("only a whole aggregate calls an operator"),
        }
    }

    fn report_problem(&self, problem: Problem<'a>, args: &[Argument<'a>], ty: TypeId, span: Span) -> Expr {
        let sema = self.sema;
        let name = sema.show(sema.bare(ty));
        let unknown =
            args.iter().filter_map(|arg| arg.name).find(|name| self.find_component(ty, &name.text).is_none());
        let message = match (problem, unknown) {
            (Problem::NoRecord, _) => format!("expected `{name}`, found a class aggregate"),
            (Problem::Private(owner), _) => {
                let message = format!(
                    "`{}` has private components, so only its class can build it with an aggregate",
                    sema.show(owner)
                );
                return self.error(codes::PRIVATE, span, message);
            }
            (_, Some(unknown)) => {
                let error = Diagnostic::error(
                    codes::UNKNOWN_COMPONENT,
                    unknown.span,
                    format!("`{name}` has no component `{}`", unknown.text),
                );
                return self.fail(with_suggestion(
                    error,
                    unknown,
                    sema.fields(ty).iter().map(|field| field.name.into()).collect(),
                ));
            }
            (Problem::Missing(component), None) => {
                format!("this `{name}` has no value for its component `{component}`")
            }
            (Problem::Unused(index), None) => match args[index].name {
                Some(twice) => {
                    return self.error(
                        codes::AGGREGATE,
                        twice.span,
                        format!("`{}` is given twice", twice.text),
                    );
                }
                None => format!("this has more values than `{name}` has components"),
            },
        };
        self.error(codes::AGGREGATE, span, message)
    }
}
