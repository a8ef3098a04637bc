//! Walks the declarations of a syntax tree, and lists them as the outline of a document.

use parasail_syntax::ast::{
    Block, CompoundKind, Decl, DeclKind, File, ModuleKind, ObjectKind, OperationBody, StmtKind,
};
use parasail_syntax::{SourceFile, Span};
use serde_json::{Value, json};

use crate::protocol::Range;

/// The protocol's `SymbolKind`.
#[derive(Clone, Copy)]
enum SymbolKind {
    Class = 5,
    Field = 8,
    Interface = 11,
    Function = 12,
    Variable = 13,
    Constant = 14,
    Struct = 23,
    Operator = 25,
}

fn children(decl: &Decl) -> Vec<&Decl> {
    match &decl.kind {
        DeclKind::Module(module) => module.sections.iter().flat_map(|section| &section.items).collect(),
        DeclKind::Operation(operation) => match &operation.body {
            Some(OperationBody::Statements { block, .. }) => declared_in(block),
            _ => vec![],
        },
        DeclKind::Type(_) | DeclKind::Object(_) | DeclKind::Invariant(_) => vec![],
    }
}

fn declared_in(block: &Block) -> Vec<&Decl> {
    let lists = block.statements().map(|statement| match &statement.kind {
        StmtKind::Decl(decl) => vec![decl],
        StmtKind::Compound(compound) => blocks_of(&compound.kind).into_iter().flat_map(declared_in).collect(),
        _ => vec![],
    });
    lists.flatten().collect()
}

fn blocks_of(compound: &CompoundKind) -> Vec<&Block> {
    match compound {
        CompoundKind::If { arms, otherwise } => {
            arms.iter().map(|(_, block)| block).chain(otherwise).collect()
        }
        CompoundKind::Case { arms, .. } => arms.iter().map(|arm| &arm.body).collect(),
        CompoundKind::Block(body) | CompoundKind::Loop { body, .. } | CompoundKind::For { body, .. } => {
            vec![body]
        }
    }
}

/// The declaration whose name covers `place`.
pub fn named_at(file: &File, place: Span) -> Option<&Decl> {
    let mut level: Vec<_> = file.units().collect();
    loop {
        // The objects of `var A, B : T` all cover it.
        level.retain(|decl| decl.span.covers(place));
        if let Some(decl) = level.iter().find(|decl| decl.name().is_some_and(|name| name.span.covers(place)))
        {
            return Some(decl);
        }
        level = children(level.first()?);
    }
}

pub fn symbols(source: &SourceFile, file: &File) -> Value {
    file.units().filter_map(|decl| symbol(source, decl, false)).collect()
}

fn symbol(source: &SourceFile, decl: &Decl, in_module: bool) -> Option<Value> {
    let (kind, detail) = match &decl.kind {
        DeclKind::Module(module) if module.kind == ModuleKind::Class => (SymbolKind::Class, None),
        DeclKind::Module(_) => (SymbolKind::Interface, None),
        DeclKind::Type(decl) => (SymbolKind::Struct, Some(decl.ty.span)),
        DeclKind::Operation(operation) => {
            let is_operator = operation.name.operator().is_some();
            (
                if is_operator { SymbolKind::Operator } else { SymbolKind::Function },
                Some(operation.signature.span),
            )
        }
        DeclKind::Object(object) => {
            let kind = match object.kind {
                ObjectKind::Const => SymbolKind::Constant,
                _ if in_module => SymbolKind::Field,
                _ => SymbolKind::Variable,
            };
            (kind, object.ty.as_ref().map(|ty| ty.span))
        }
        DeclKind::Invariant(_) => return None,
    };
    let (name, is_module) = (decl.name()?, matches!(decl.kind, DeclKind::Module(_)));
    let words = detail.into_iter().flat_map(|span| source.text[span.bytes()].split_whitespace());
    let children = children(decl).into_iter().filter_map(|child| symbol(source, child, is_module));
    Some(json!({
        "name": name.text,
        "detail": words.collect::<Vec<_>>().join(" "),
        "kind": kind as u8,
        "range": Range::of(source, decl.span),
        "selectionRange": Range::of(source, name.span),
        "children": children.collect::<Value>(),
    }))
}
