//! The declaration of a reference.

use parasail_syntax::ast::{self, ObjectKind};

use crate::body::Checker;
use crate::body::checks::bounds::is_direct;
use crate::body::expressions::node::Wanted;
use crate::body::loops::spawns::chosen_places;
use crate::body::objects::places::ReadOnly;
use crate::codes;
use crate::make;
use crate::typed::{Block, Expr, ExprKind, LocalId, Stmt, StmtKind, TypeId, Value};

impl<'a> Checker<'_, 'a> {
    pub fn reference_declaration(
        &mut self,
        object: &'a ast::ObjectDecl,
        declared: Option<TypeId>,
        out: &mut Block,
    ) {
        let name = &object.name;
        let mut place = match (&object.init, declared) {
            (Some(init), Some(ty)) => {
                let node = self.gather(&init.value);
                let place = self.build_as(node, Wanted { ty, variable: object.kind == ObjectKind::RefVar });
                self.admit_null(place, ty)
            }
            (Some(init), None) => self.expression(&init.value),
            (None, _) => self.error(
                codes::UNKNOWN_TYPE,
                name.span,
                format!("the reference `{}` needs `=>` and an object", name.text),
            ),
        };
        if matches!(place.kind, ExprKind::If { .. }) && self.is_choice_of_places(&place) {
            return self.chosen_reference(object, place, out);
        } else if object.kind == ObjectKind::RefVar {
            place = self.variable(place);
        } else if object.kind == ObjectKind::Ref && !self.sema.is_place(&place) {
            // An element that is read by value may still be updated through "var_indexing".
            place = self.var_indexing(place);
        }
        let read_only =
            matches!(object.kind, ObjectKind::RefConst | ObjectKind::Const).then_some(ReadOnly::Reference);
        let local = self.new_object(&name.text, name.span, place.ty, read_only);
        self.designate(local, &place);
        self.name_object(&name.text, name.span, local, None);
        out.push(make::bind(local, place));
    }

    fn is_choice_of_places(&self, choice: &Expr) -> bool {
        !self.sema.is_view(choice.ty) && chosen_places(self.sema, choice).is_some()
    }

    /// `ref R => (C ? A : B)`. A conditional expression is a value, so a statement makes the choice.
    fn chosen_reference(&mut self, object: &'a ast::ObjectDecl, choice: Expr, out: &mut Block) {
        let (name, places) = (&object.name, chosen_places(self.sema, &choice).unwrap_or_default());
        // An update through the reference could store what only one of the places allows.
        let common =
            places.first().map(|first| first.ty).filter(|&ty| places.iter().all(|place| place.ty == ty));
        let is_variable = matches!(object.kind, ObjectKind::Ref | ObjectKind::RefVar | ObjectKind::Var);
        let read_only = if is_variable {
            common.is_none().then_some(ReadOnly::MixedChoice)
        } else {
            Some(ReadOnly::Reference)
        };
        let local = self.new_object(&name.text, name.span, common.unwrap_or(choice.ty), read_only);
        places.iter().for_each(|place| self.designate(local, place));
        if object.kind == ObjectKind::RefVar {
            self.variable(self.local(local, choice.span));
        }
        // Until then it must designate something, and to name an arm that is not chosen may fault.
        let start = match places.into_iter().find(|place| is_direct(place)) {
            Some(place) => place.clone(),
            None => self.copy(make::value(Value::Null, self.sema.optional(choice.ty), choice.span), out),
        };
        self.name_object(&name.text, name.span, local, None);
        out.extend([make::bind(local, start), rebind_to_choice(local, choice)]);
    }
}

fn rebind_to_choice(local: LocalId, place: Expr) -> Stmt {
    match place.kind {
        ExprKind::If { condition, then, otherwise } => {
            let [then, otherwise] = [then, otherwise].map(|arm| vec![rebind_to_choice(local, *arm)]);
            make::branch(*condition, then, otherwise)
        }
        _ => Stmt { span: place.span, kind: StmtKind::Rebind { local, place } },
    }
}
