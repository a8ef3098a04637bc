//! Stand-alone modules and operations, by full name. A library file is parsed when its module is named.

use std::cell::RefCell;

use parasail_syntax::{FileId, ast};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entity, Imports, Meaning, Module, ModuleId, Part, ScopeId, ScopeKind, Visibility};
use crate::database::Sema;
use crate::operations::OpId;

pub const INTERNAL: &str = "PSL::Internal";

type UnitTable<'a> = RefCell<FxHashMap<String, Vec<Entity<'a>>>>;

pub struct Units<'a> {
    /// Kept apart from the library's, so that a user's module may shadow one without affecting it.
    user: UnitTable<'a>,
    library: UnitTable<'a>,
    /// The path and text of each library file that has not been parsed.
    unread: RefCell<FxHashMap<String, (&'a str, &'a str)>>,
    prefixes: RefCell<FxHashSet<String>>,
    /// Every import of the user, until they are checked.
    pub imports: RefCell<Vec<&'a ast::ImportName>>,
    /// Each stand-alone module of the user that is a child, after its parent.
    children: RefCell<Vec<(ModuleId, ModuleId)>>,
}

impl<'a> Units<'a> {
    pub fn new(library: &'a [(&'a str, &'a str)]) -> Self {
        let name = |path: &str| path.trim_end_matches(".psl").replace('/', "::");
        let unread: FxHashMap<_, _> = library.iter().map(|&file| (name(file.0), file)).collect();
        let prefixes = unread.keys().flat_map(|name| prefixes_of(name)).collect();
        Units {
            user: RefCell::default(),
            library: RefCell::default(),
            unread: RefCell::new(unread),
            prefixes: RefCell::new(prefixes),
            imports: RefCell::default(),
            children: RefCell::default(),
        }
    }

    fn table(&self, in_library: bool) -> &UnitTable<'a> {
        if in_library { &self.library } else { &self.user }
    }
}

pub fn prefixes_of(name: &str) -> impl Iterator<Item = String> {
    name.match_indices("::").map(|(end, _)| name[..end].to_string())
}

pub fn qualified(prefix: &str, name: &str) -> String {
    if prefix.is_empty() { name.to_string() } else { format!("{prefix}::{name}") }
}

/// A stand-alone declaration and the imports that apply to it.
struct Unit<'a> {
    decl: &'a ast::Decl,
    imports: Vec<&'a ast::ImportName>,
}

impl<'a> Sema<'a> {
    /// Parses the user's files and declares their units. False if any has a syntax error.
    pub fn read_inputs(&self, inputs: &[FileId]) -> bool {
        let units: Vec<_> = inputs.iter().flat_map(|&file| self.parse(file)).collect();
        if self.error_count() > 0 && !self.options.despite_syntax_errors {
            return false;
        }
        self.names.units.imports.borrow_mut().extend(units.iter().flat_map(|unit| &unit.imports));
        self.declare_units(units, false);
        true
    }

    pub fn read_whole_library(&self) {
        let mut names: Vec<_> = self.names.units.unread.borrow().keys().cloned().collect();
        names.sort();
        names.iter().for_each(|name| self.read_library_file(name));
    }

    fn read_library_file(&self, name: &str) {
        let Some((path, text)) = self.names.units.unread.borrow_mut().remove(name) else { return };
        let file = self.sources.borrow_mut().add(path, text, true);
        self.declare_units(self.parse(file), true);
    }

    fn parse(&self, file: FileId) -> Vec<Unit<'a>> {
        let parsed = self.storage.files.push_get(self.sources.borrow().parsed(file).clone());
        parsed.diagnostics.iter().for_each(|diagnostic| self.report(diagnostic.clone()));
        let (mut units, mut imports, mut in_run) = (vec![], vec![], false);
        for item in &parsed.tree.items {
            match item {
                ast::FileItem::Import(import) => {
                    if !in_run {
                        imports.clear();
                    }
                    imports.extend(&import.names);
                }
                ast::FileItem::Unit(decl) => units.push(Unit { decl, imports: imports.clone() }),
            }
            in_run = matches!(item, ast::FileItem::Import(_));
        }
        units
    }

    fn declare_units(&self, mut units: Vec<Unit<'a>>, in_library: bool) {
        // Parents come before children, interfaces before classes, and modules before their add-ons.
        units.sort_by_key(|unit| match &unit.decl.kind {
            ast::DeclKind::Module(module) => {
                (module.add_on.is_some(), module.name.len(), module.kind == ast::ModuleKind::Class)
            }
            _ => (true, usize::MAX, true),
        });
        for Unit { decl, imports } in units {
            match &decl.kind {
                ast::DeclKind::Module(module) => self.declare_module_unit(module, imports, in_library),
                ast::DeclKind::Operation(operation) => {
                    let scope = self.unit_scope(&operation.prefix, imports, in_library);
                    let op = self.declare_operation(operation, scope, None, Visibility::Public);
                    let name = qualified(&ast::qualified_name(&operation.prefix), &operation.name.text);
                    self.add_unit(name, Entity::Operation(op), in_library);
                }
                ast::DeclKind::Object(_) | ast::DeclKind::Type(_) | ast::DeclKind::Invariant(_) => {
                    unreachable!("the parser gives only modules and operations as units")
                }
            }
        }
    }

    fn declare_module_unit(&self, ast: &'a ast::Module, imports: Vec<&'a ast::ImportName>, in_library: bool) {
        let name = ast::qualified_name(&ast.name);
        // A class also sees what its interface imports.
        let interface = self
            .names
            .units
            .table(in_library)
            .borrow()
            .get(&name)
            .and_then(|entities| first_module(entities));
        let inherited = interface
            .map_or(&[][..], |module| &self.imports_of(self.names.modules[module].main().scope).names);
        let imports = imports.into_iter().chain(inherited.iter().copied()).collect();
        let outer = self.unit_scope(&ast.name[..ast.name.len() - 1], imports, in_library);
        let existing = if ast.add_on.is_some() {
            self.unit_names(outer, &name).iter().find_map(|name| self.module_unit(name, in_library))
        } else {
            interface
        };
        if let Some(module) = self.add_module_part(ast, outer, existing, name.clone()) {
            self.add_unit(name, Entity::Module(module), in_library);
            let parent = self.enclosing_modules(outer).next().filter(|_| !in_library);
            self.names.units.children.borrow_mut().extend(parent.map(|(parent, _)| (parent, module)));
        }
    }

    /// Adds an interface or class to `existing`, or else gives the new module that it starts.
    pub fn add_module_part(
        &self,
        ast: &'a ast::Module,
        outer: ScopeId,
        existing: Option<ModuleId>,
        full_name: String,
    ) -> Option<ModuleId> {
        let name = &ast.name[ast.name.len() - 1];
        let module = existing.unwrap_or_else(|| {
            self.names.modules.push(Module {
                name: &name.text,
                full_name,
                span: name.span,
                in_library: self.in_library(name.span),
                parts: RefCell::default(),
                params: RefCell::default(),
                header: Default::default(),
                ancestry: Default::default(),
                members: Default::default(),
                components: Default::default(),
            })
        });
        let mut parts = self.names.modules[module].parts.borrow_mut();
        if let Some(earlier) = parts.iter().find(|part| part.ast.kind == ast.kind && ast.add_on.is_none()) {
            self.report_duplicate(&name.text, name.span, earlier.ast.header_span);
            return None;
        }
        self.record_use(name.span, self.names.modules[module].span, None);
        let private = ast.kind == ast::ModuleKind::Class;
        parts.push(Part { ast, scope: self.new_scope(Some(outer), ScopeKind::Module { module, private }) });
        existing.is_none().then_some(module)
    }

    fn add_unit(&self, name: String, entity: Entity<'a>, in_library: bool) {
        self.names.units.prefixes.borrow_mut().extend(prefixes_of(&name));
        self.names.units.table(in_library).borrow_mut().entry(name).or_default().push(entity);
    }

    /// The scope around a unit: its imports, then the interfaces of the modules that its name passes through.
    fn unit_scope(
        &self,
        prefix: &[ast::Ident],
        imports: Vec<&'a ast::ImportName>,
        in_library: bool,
    ) -> ScopeId {
        let mut scope = self.new_scope(
            None,
            ScopeKind::Imports(Imports { names: imports, prefix: ast::qualified_name(prefix), in_library }),
        );
        for length in 1..=prefix.len() {
            if let Some(module) = self.module_unit(&ast::qualified_name(&prefix[..length]), in_library) {
                scope = self.new_scope(Some(scope), ScopeKind::Module { module, private: false });
            }
        }
        scope
    }

    /// The units with a full name, as library code or user code sees them.
    pub fn unit(&self, name: &str, from_library: bool) -> Vec<Entity<'a>> {
        let units = &self.names.units;
        if !from_library {
            if let Some(entities) = units.user.borrow().get(name) {
                return entities.clone();
            } else if name.starts_with(INTERNAL) {
                return vec![];
            }
        }
        self.read_library_file(name);
        units.library.borrow().get(name).cloned().unwrap_or_default()
    }

    pub fn child_modules(&self, parent: ModuleId) -> Vec<ModuleId> {
        self.names.units.children.borrow().iter().filter(|pair| pair.0 == parent).map(|pair| pair.1).collect()
    }

    pub fn module_unit(&self, name: &str, from_library: bool) -> Option<ModuleId> {
        first_module(&self.unit(name, from_library))
    }

    pub fn operation_units(&self, name: &str, from_library: bool) -> Vec<OpId> {
        let operation = |entity| if let Entity::Operation(op) = entity { Some(op) } else { None };
        self.unit(name, from_library).into_iter().filter_map(operation).collect()
    }

    /// The module or namespace with a full name.
    pub fn unit_meaning(&self, name: &str, from_library: bool) -> Option<Meaning<'a>> {
        match self.module_unit(name, from_library) {
            Some(module) => Some(Meaning::Module(module, None)),
            None => {
                self.names.units.prefixes.borrow().contains(name).then(|| Meaning::Namespace(name.into()))
            }
        }
    }

    /// The simple names of the units directly within a prefix.
    pub fn units_within(&self, prefix: &str) -> Vec<String> {
        let units = &self.names.units;
        let (user, library, unread) = (units.user.borrow(), units.library.borrow(), units.unread.borrow());
        let names = user.keys().chain(library.keys()).chain(unread.keys());
        let parts = names.map(|name| name.rsplit_once("::").unwrap_or(("", name)));
        parts.filter(|(start, _)| *start == prefix).map(|(_, name)| name.to_string()).collect()
    }

    /// The simple names of the prefixes directly within a prefix.
    pub fn prefixes_within(&self, prefix: &str) -> Vec<String> {
        let prefixes = self.names.units.prefixes.borrow();
        let parts =
            prefixes.iter().filter(|name| *name != INTERNAL).filter_map(|name| name.rsplit_once("::"));
        parts.filter(|(start, _)| *start == prefix).map(|(_, name)| name.to_string()).collect()
    }

    /// Each set of stand-alone operations of the user that share a name.
    pub fn user_operation_units(&self) -> Vec<Vec<OpId>> {
        let mut names: Vec<_> = self.names.units.user.borrow().keys().cloned().collect();
        names.sort();
        names.iter().map(|name| self.operation_units(name, false)).collect()
    }
}

fn first_module(entities: &[Entity]) -> Option<ModuleId> {
    entities.iter().find_map(|entity| if let Entity::Module(module) = entity { Some(*module) } else { None })
}
