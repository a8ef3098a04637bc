//! Builds declarations, and the headings of modules and operations.

use super::Builder;
use crate::ast::{
    Access, Annotation, Decl, DeclKind, Expr, Extends, FormalKind, GlobalAccess, Ident, InitKind,
    Initializer, Lock, Mode, Module, ModuleFormal, ModuleKind, ObjectDecl, ObjectKind, Operation,
    OperationBody, Param, Section, SectionKind, Signature, TypeDecl, TypeKind, TypeSpec,
};
use crate::parser::grammar::{Children, Node, Rule};
use crate::{Diagnostic, codes};

impl Builder<'_> {
    /// One declaration, or one for each name of a list of objects.
    pub(super) fn declarations(&mut self, node: &Node) -> Vec<Decl> {
        let span = self.span(node);
        let kind = match node.as_rule() {
            Rule::module => DeclKind::Module(self.module(node)),
            Rule::operation => DeclKind::Operation(self.operation(node)),
            Rule::type_declaration => DeclKind::Type(Box::new(TypeDecl {
                name: self.ident(&node.get(Rule::identifier)),
                is_new: node.has(Rule::kw_new),
                ty: self.type_spec(&node.get(Rule::constrained_type)),
            })),
            _ => {
                let decl = |object| Decl { kind: DeclKind::Object(Box::new(object)), span };
                return self.objects(node).into_iter().map(decl).collect();
            }
        };
        vec![Decl { kind, span }]
    }

    fn objects(&mut self, node: &Node) -> Vec<ObjectDecl> {
        let kind = match access(node) {
            Access::Var if node.has(Rule::kw_global) => ObjectKind::GlobalVar,
            Access::Read if node.has(Rule::kw_const) => ObjectKind::Const,
            Access::Read | Access::Var => ObjectKind::Var,
            Access::Ref => ObjectKind::Ref,
            Access::RefVar => ObjectKind::RefVar,
            Access::RefConst => ObjectKind::RefConst,
        };
        if let Some(comma) = node.child(Rule::comma)
            && (node.has(Rule::kw_ref) || node.has(Rule::move_arrow))
        {
            let message = "with `ref` or `<==`, each object needs a declaration of its own";
            self.report(Diagnostic::error(codes::UNEXPECTED, self.span(&comma), message));
        }
        let name = self.ident(&node.get(Rule::identifier));
        let ty = node.child(Rule::constrained_type).map(|ty| self.type_spec(&ty));
        let init = self.initializer(node);
        if ty.is_none() && init.is_none() {
            let message = format!("`{}` needs a type or an initial value", name.text);
            self.report(Diagnostic::error(codes::UNEXPECTED, name.span, message));
        }
        let first = ObjectDecl { kind, name, ty, region: self.region(node), init };
        let others = self.idents(node).into_iter().skip(1);
        let mut objects: Vec<_> = others.map(|name| ObjectDecl { name, ..first.clone() }).collect();
        objects.insert(0, first);
        objects
    }

    fn initializer(&mut self, node: &Node) -> Option<Initializer> {
        let is_symbol =
            |child: &Node| matches!(child.as_rule(), Rule::becomes | Rule::move_arrow | Rule::arrow);
        let symbol = node.children().find(is_symbol)?;
        let kind = if node.has(Rule::kw_ref) {
            self.require_spelling(&symbol, "=>", "a `ref` is bound with");
            InitKind::Refer
        } else if symbol.as_rule() == Rule::move_arrow {
            InitKind::Move
        } else {
            self.require_spelling(&symbol, ":=", "a value is given with");
            InitKind::Assign
        };
        Some(Initializer { kind, value: self.expression(&node.get(Rule::expression)) })
    }

    fn region(&mut self, node: &Node) -> Option<Expr> {
        node.child(Rule::region).map(|region| self.expression(&region.get(Rule::target)))
    }

    /// A module with no items yet.
    pub(super) fn module(&mut self, node: &Node) -> Box<Module> {
        let header = node.first();
        let formals = header.child(Rule::formals);
        let extends = header.child(Rule::extends).map(|extends| Extends {
            component: extends.child(Rule::identifier).map(|name| self.ident(&name)),
            parent: self.path(&extends.get(Rule::type_path)),
        });
        Box::new(Module {
            kind: if header.has(Rule::kw_class) { ModuleKind::Class } else { ModuleKind::Interface },
            is_abstract: header.has(Rule::kw_abstract),
            is_private: header.has(Rule::kw_private),
            is_concurrent: header.has(Rule::kw_concurrent),
            is_ref: header.has(Rule::kw_ref),
            name: self.idents(&header),
            add_on: header.child(Rule::add_on).map(|add_on| self.arguments(&add_on)),
            globals: formals.as_ref().map_or(vec![], |formals| self.globals(formals)),
            formals: formals.map(|formals| self.formals(&formals)),
            extends,
            implements: self.paths(&header),
            sections: vec![Section { kind: SectionKind::Main, items: vec![] }],
            header_span: self.span(&header),
        })
    }

    /// The `global` entries of a list of formals or inputs.
    fn globals(&self, list: &Node) -> Vec<GlobalAccess> {
        let global = |node: Node| GlobalAccess {
            is_var: node.has(Rule::kw_var),
            names: self.import_names(&node),
            span: self.span(&node),
        };
        list.children().filter_map(|entry| entry.child(Rule::global_access)).map(global).collect()
    }

    fn formals(&mut self, node: &Node) -> Vec<ModuleFormal> {
        self.check_separators(node, "the formals of a module");
        let mut formals = vec![];
        for formal in node.all(Rule::formal) {
            if let Some(inner) = formal.child(Rule::type_formal) {
                let kind = FormalKind::Type {
                    name: inner.child(Rule::identifier).map(|name| self.ident(&name)),
                    bound: self.path(&inner.get(Rule::type_path)),
                    default: self.default(&inner),
                };
                formals.push(ModuleFormal {
                    kind,
                    annotations: self.annotations(&formal),
                    span: self.span(&inner),
                });
                continue;
            }
            for Param { name, ty, default, annotations, span, .. } in self.parameter(&formal) {
                let kind = name.map(|name| FormalKind::Value { name, ty, default });
                formals.extend(kind.map(|kind| ModuleFormal { kind, annotations, span }));
            }
        }
        formals
    }

    fn default(&mut self, node: &Node) -> Option<Expr> {
        self.check_becomes(node);
        match node.child(Rule::actual_value) {
            Some(value) => Some(self.actual_value(&value)),
            None => node.child(Rule::expression).map(|value| self.expression(&value)),
        }
    }

    /// An operation, without its statements if it has any.
    pub(super) fn operation(&mut self, node: &Node) -> Box<Operation> {
        let header = node.first();
        let mut prefix = self.idents(&header);
        let name = prefix.pop().expect("the grammar requires a name");
        self.check_designator(&header, &name);
        let mut signature = self.signature(&header.get(Rule::signature));
        signature.postconditions.extend(self.annotations(&header));
        let body = node.children().find_map(|child| match child.as_rule() {
            Rule::imported => Some(OperationBody::Import(self.arguments(&child))),
            Rule::parenthesized => Some(OperationBody::Expression(self.expression(&child))),
            Rule::equivalent => Some(OperationBody::Equivalent {
                name: child.child(Rule::operation_name).map(|name| self.path(&name)),
                in_type: child.child(Rule::bare_type).map(|ty| self.type_spec(&ty)),
            }),
            _ => None,
        });
        Box::new(Operation {
            is_abstract: header.has(Rule::kw_abstract),
            is_optional: header.has(Rule::kw_optional),
            is_queued: header.has(Rule::kw_queued),
            prefix,
            name,
            signature,
            body,
            header_span: self.span(&header),
        })
    }

    fn check_designator(&mut self, header: &Node, name: &Ident) {
        match (header.child(Rule::kw_func), name.operator()) {
            (Some(func), Some(_)) => self.require_spelling(&func, "op", "an operator is declared with"),
            (None, None) => {
                let error =
                    Diagnostic::error(codes::WRONG_SPELLING, name.span, "the name of an `op` is in quotes");
                self.report(error.with_fix("add quotes", name.span, format!("\"{}\"", name.text)));
            }
            (Some(_), None) | (None, Some(_)) => {}
        }
    }

    pub(super) fn signature(&mut self, node: &Node) -> Signature {
        let inputs = node.get(Rule::inputs);
        let outputs = node.child(Rule::outputs);
        let annotations = self.annotations(node);
        let (preconditions, postconditions) =
            if outputs.is_some() { (annotations, vec![]) } else { (vec![], annotations) };
        Signature {
            globals: self.globals(&inputs),
            inputs: self.parameters(&inputs),
            preconditions,
            outputs: outputs.map_or(vec![], |outputs| self.parameters(&outputs)),
            postconditions,
            span: self.span(node),
        }
    }

    fn parameters(&mut self, list: &Node) -> Vec<Param> {
        if list.has(Rule::lone_parameter) {
            return self.parameter(list);
        }
        let is_one_word =
            |parameter: Node| parameter.as_str().trim_end().chars().all(unicode_ident::is_xid_continue);
        if list.all(Rule::separator).any(|separator| separator.as_str() == ",")
            && list.all(Rule::parameter).all(is_one_word)
        {
            let error = Diagnostic::error(
                codes::UNEXPECTED,
                self.span(list),
                "these names need a `:` and a type after them",
            );
            self.report(
                error.with_note("if they are the types of unnamed parameters, separate them with `;`"),
            );
        } else {
            self.check_separators(list, "parameters");
        }
        list.all(Rule::parameter).flat_map(|parameter| self.parameter(&parameter)).collect()
    }

    /// One parameter for each name in an entry of a list of inputs, outputs or value formals.
    fn parameter(&mut self, entry: &Node) -> Vec<Param> {
        let outer = entry.children().find(|child| child.as_rule() != Rule::annotation);
        let Some(outer) = outer.filter(|outer| outer.as_rule() != Rule::global_access) else { return vec![] };
        let is_module_value = outer.as_rule() == Rule::module_value;
        let node = if is_module_value { outer.first() } else { outer };

        let ty = match node.child(Rule::signature) {
            Some(signature) => TypeSpec {
                optional: false,
                concurrent: false,
                kind: TypeKind::Operation(Box::new(self.signature(&signature))),
                polymorphic: false,
                constraints: vec![],
                span: self.span(&signature),
            },
            None => {
                self.type_spec(&node.child(Rule::parameter_type).unwrap_or_else(|| node.get(Rule::bare_type)))
            }
        };
        let mut annotations: Vec<Annotation> = self.annotations(entry);
        annotations.extend(self.annotations(&node));
        annotations.sort_by_key(|annotation| annotation.span.start);
        let lock = [(Rule::kw_locked, Lock::Locked), (Rule::kw_queued, Lock::Queued)]
            .into_iter()
            .find_map(|(rule, lock)| node.has(rule).then_some(lock));

        let mut names = self.idents(node.child(Rule::names).as_ref().unwrap_or(&node));
        let mut last = Param {
            mode: Mode { lock, is_global: node.has(Rule::kw_global), access: access(&node) },
            name: names.pop(),
            ty,
            region: self.region(&node),
            default: self.default(&node),
            is_module_value,
            annotations: vec![],
            span: self.span(&node),
        };
        let mut parameters: Vec<_> =
            names.into_iter().map(|name| Param { name: Some(name), ..last.clone() }).collect();
        last.annotations = annotations;
        parameters.push(last);
        parameters
    }
}

fn access(node: &Node) -> Access {
    match (node.has(Rule::kw_ref), node.has(Rule::kw_var)) {
        (true, true) => Access::RefVar,
        (true, false) if node.has(Rule::kw_const) => Access::RefConst,
        (true, false) => Access::Ref,
        (false, true) => Access::Var,
        (false, false) => Access::Read,
    }
}
