//! Finds the values of a file's parameters.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::evaluate::{Evaluator, too_early};
use crate::support::failure::{Diagnostic, Result};
use crate::support::integer::{Int, Interval};
use crate::support::meter::Meter;
use crate::syntax::Symbol;
use crate::syntax::terms::{ExprId, ExprKind, File};

/// These values replace the defaults of parameters. Of two for one name, the later counts.
pub type Defines = [(String, Interval)];

/// This parameter has no single value.
pub enum Varying {
    Range(Interval),
    /// Its default depends on a parameter with a range.
    Derived(ExprId),
}

#[derive(Default)]
pub struct Parameters {
    fixed: FxHashMap<Symbol, Int>,
    /// These are in the order of their declarations.
    pub varying: IndexMap<Symbol, Varying, FxBuildHasher>,
    /// The arrays and the blocks that they give a size to decide how many values each opaque type needs.
    opaque_sizes: Vec<Int>,
}

impl Parameters {
    pub fn new(file: &File, defines: &Defines, meter: &Meter) -> Result<Self> {
        let named =
            defines.iter().filter_map(|(name, values)| Some((file.symbols.find(name)?, values)));
        let given: FxHashMap<Symbol, &Interval> = named.collect();
        let mut parameters = Parameters::default();
        for parameter in &file.parameters {
            let name = parameter.name;
            match (given.get(&name), parameter.value) {
                (Some(values), _) if values.low == values.high => {
                    drop(parameters.fixed.insert(name, values.low.clone()))
                }
                (Some(&values), _) => {
                    drop(parameters.varying.insert(name, Varying::Range(values.clone())))
                }
                (None, Some(value)) if parameters.varies(file, value)? => {
                    drop(parameters.varying.insert(name, Varying::Derived(value)))
                }
                (None, Some(value)) => {
                    let value = parameters.evaluator(file, meter).value(value, &|_| Int::ZERO)?;
                    parameters.fixed.insert(name, value);
                }
                (None, None) => {
                    let name = file.symbols.text(name);
                    return Err(Diagnostic::new(format!("the parameter `{name}` has no value"))
                        .at(parameter.span, "it is first used here")
                        .help(format!(
                            "give it one, as in `-D {name}=4`, or a range, as in `-D {name}=2..100`"
                        ))
                        .into());
                }
            }
        }
        let values = |name| match parameters.varying.get(&name) {
            Some(Varying::Range(range)) => Some(range.clone()),
            _ => parameters.fixed.get(&name).cloned().map(Interval::single),
        };
        Ok(Parameters { opaque_sizes: file.opaque_sizes(values, meter)?, ..parameters })
    }

    /// Tells whether a default depends on a parameter that varies.
    fn varies(&self, file: &File, default: ExprId) -> Result<bool> {
        let (mut pending, mut varies, mut undeclared) = (vec![default], false, None);
        while let Some(expr) = pending.pop().map(|id| file.expr(id)) {
            pending.extend(file.parts(&expr.kind));
            match expr.kind {
                ExprKind::Parameter(name) if self.varying.contains_key(&name) => varies = true,
                ExprKind::Parameter(name) if !self.fixed.contains_key(&name) => {
                    undeclared = Some(expr.span)
                }
                _ => {}
            }
        }
        undeclared.filter(|_| varies).map_or(Ok(varies), |span| Err(too_early(span)))
    }

    pub fn ranges(&self) -> impl Iterator<Item = (Symbol, &Interval)> {
        self.varying.iter().filter_map(|(&name, varying)| match varying {
            Varying::Range(range) => Some((name, range)),
            Varying::Derived(_) => None,
        })
    }

    pub fn settings(&self, file: &File) -> Vec<(String, Interval)> {
        let setting = |name: Symbol| match (self.fixed.get(&name), self.varying.get(&name)) {
            (Some(value), _) => Some(Interval::single(value.clone())),
            (_, Some(Varying::Range(range))) => Some(range.clone()),
            _ => None,
        };
        let names = file.parameters.iter().map(|parameter| parameter.name);
        names
            .filter_map(|name| Some((file.symbols.text(name).to_owned(), setting(name)?)))
            .collect()
    }

    pub fn evaluator<'a>(&'a self, file: &'a File, meter: &'a Meter) -> Evaluator<'a> {
        Evaluator { file, parameters: &self.fixed, opaque_sizes: &self.opaque_sizes, meter }
    }
}
