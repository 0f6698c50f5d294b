//! Finds and reads the modules that a file imports.

use std::path::{Path, PathBuf};

use super::{ModuleId, Name, Program, parser};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::source::Sources;
use crate::syntax::index::Recorder;
use crate::syntax::input::{self, Files};

/// Parses the one file of `sources`, which lies at `path`, and every module that it needs.
/// Each file is read once, so modules may import each other.
pub fn load(
    sources: &mut Sources,
    path: Option<&Path>,
    files: &Files,
    warnings: &mut Vec<Diagnostic>,
    recorder: Recorder,
    meter: &Meter,
) -> Result<Program> {
    let mut program = Program::default();
    parser::parse(&sources.files()[0], &mut program, warnings, recorder, meter)?;
    program.modules[0].path = path.and_then(|path| path.canonicalize().ok());
    let own_name = program.modules[0].name.map(|name| program.symbols.text(name.symbol));
    let mut roots = vec![implied_root(path, own_name)];
    roots.extend_from_slice(&files.import_path);

    let mut importer = 0;
    while importer < program.modules.len() {
        if let Some(name) = program.modules[importer].name {
            program.modules[importer].visible.insert(name.symbol, importer.into());
        }
        // A module that has an alias also goes by its own name, unless another alias takes that.
        let mut own_names = Vec::new();
        for (name, alias) in std::mem::take(&mut program.modules[importer].imports) {
            meter.charge(program.modules.len())?;
            let declared = |module: &super::Module| module.name.map(|name| name.symbol);
            let imported =
                match program.modules.iter().position(|m| declared(m) == Some(name.symbol)) {
                    Some(known) => known,
                    None => {
                        let file = find(&program, name, &roots, files)?;
                        read(&mut program, &file, files, sources, warnings, recorder, meter)?
                    }
                };
            if imported == importer {
                return Err(Diagnostic::new("an import cycle: this module imports itself")
                    .at(name.span, "the module that this line stands in")
                    .help("remove the import")
                    .into());
            }
            make_visible(&mut program, importer.into(), alias.unwrap_or(name), imported.into())?;
            for mention in alias.into_iter().chain([name]) {
                recorder.import(mention.span, sources.files()[imported].base);
            }
            own_names.push((name.symbol, imported.into()));
        }
        for (name, module) in own_names {
            program.modules[importer].visible.entry(name).or_insert(module);
        }
        importer += 1;
    }
    Ok(program)
}

/// Returns the folder that `a/b/C.scr` lies under, for `module a.b.C`. A file that does not lie where its
/// name says imports from its own folder.
fn implied_root(path: Option<&Path>, module: Option<&str>) -> PathBuf {
    let folder = path.and_then(Path::parent).unwrap_or(Path::new(""));
    let package: PathBuf = module.unwrap_or("").split('.').collect();
    let package = package.parent().unwrap_or(Path::new(""));
    let absolute = Path::new(".").join(folder).canonicalize().unwrap_or_default();
    let root = [folder, &absolute].into_iter().find(|folder| folder.ends_with(package));
    let root = root.and_then(|folder| folder.ancestors().nth(package.iter().count()));
    root.unwrap_or(folder).to_owned()
}

fn find(program: &Program, name: Name, roots: &[PathBuf], files: &Files) -> Result<PathBuf> {
    let text = program.symbols.text(name.symbol);
    let relative: PathBuf = text.split('.').collect();
    let candidates: Vec<PathBuf> = roots
        .iter()
        .flat_map(|root| ["scr", "nuscr"].map(|ending| root.join(&relative).with_extension(ending)))
        .collect();
    if let Some(file) = candidates.iter().find(|file| files.has(file)) {
        return Ok(file.clone());
    }
    let tried: Vec<String> = candidates.iter().map(|file| file.display().to_string()).collect();
    Err(Diagnostic::new(format!("cannot find the module `{text}`"))
        .at(name.span, "imported here")
        .note(format!("looked for {}", tried.join(", ")))
        .help("name the folder that the module lies under with --import-path")
        .into())
}

/// Returns the position of the module in `file`, which is read now if it is new.
fn read(
    program: &mut Program,
    file: &Path,
    files: &Files,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
    recorder: Recorder,
    meter: &Meter,
) -> Result<usize> {
    let path = Some(file.canonicalize().unwrap_or_else(|_| file.to_owned()));
    if let Some(known) = program.modules.iter().position(|module| module.path == path) {
        return Ok(known);
    }
    let bytes = files.read(file, meter)?;
    let source = input::add_file(sources, &file.display().to_string(), bytes, warnings)?;
    let position = program.modules.len();
    parser::parse(source, program, warnings, recorder, meter)?;
    program.modules[position].path = path;
    Ok(position)
}

fn make_visible(program: &mut Program, from: ModuleId, name: Name, module: ModuleId) -> Result<()> {
    if *program.modules[from.index()].visible.entry(name.symbol).or_insert(module) == module {
        return Ok(());
    }
    Err(Diagnostic::new(format!("`{}` names two modules", program.symbols.text(name.symbol)))
        .at(name.span, "the name is taken")
        .help("choose another alias")
        .into())
}
