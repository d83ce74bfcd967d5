//! The tree of nests.
//!
//! Nodes are numbered with the crops first and the nests after them. Among the nests the root is
//! first, and each comes before those inside it.

use farm_panel::names;
pub(crate) use farm_policy::{CropSet, members};

use crate::Error;

pub(crate) const ROOT: &str = "root";
const MAX_DEPTH: usize = 8;

pub(crate) fn holds(set: CropSet, crop: usize) -> bool {
    set >> crop & 1 == 1
}

#[derive(Clone, Debug)]
pub(crate) struct Nest {
    pub name: String,
    pub parent: Option<usize>,
    /// Two or more nodes.
    pub children: Vec<usize>,
    pub crops: CropSet,
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    pub crops: usize,
    pub nests: Vec<Nest>,
}

/// A node, before the nests are numbered.
enum Branch {
    Crop(usize),
    Nest(String, Vec<Branch>),
}

impl Tree {
    /// The tree over two or more `crops`. A nest may also name the crops in `absent`, which are
    /// skipped. A nest that is left with one child has no flexibility, and gives way to that child.
    pub fn new(
        crops: &[String],
        absent: &[String],
        nests: &[(String, Vec<String>)],
    ) -> Result<Self, Error> {
        let nest_names: Vec<&String> = nests.iter().map(|nest| &nest.0).collect();
        let known: Vec<&String> =
            crops.iter().chain(absent).chain(nest_names.iter().copied()).collect();
        let holder = |name: &str| {
            nests
                .iter()
                .find(|nest| names::find(name, &nest.1).is_some())
                .map(|nest| nest.0.as_str())
        };
        for (name, held) in nests {
            let fail = |problem: String| Err(Error::setting(format!("nests.{name}"), problem));
            if names::find(name, &known[..crops.len() + absent.len()]).is_some() {
                return fail("a nest cannot have the name of a crop".to_owned());
            }
            if let Some(member) = held
                .iter()
                .find(|member| names::find(member, &known).is_none() || names::fold(member) == ROOT)
            {
                return fail(format!(
                    "`{member}` is no crop in the data, and no nest that can go here. {}",
                    names::suggest(member, &known)
                ));
            }
            let above: Vec<&str> = std::iter::successors(holder(name), |nest| holder(nest))
                .take(nests.len())
                .collect();
            if above.contains(&name.as_str()) {
                return fail(format!("the nest holds itself, through `{}`", above[0]));
            }
            if above.len() >= MAX_DEPTH && above.len() < nests.len() {
                return fail(format!("nests can be at most {MAX_DEPTH} deep"));
            }
        }

        fn grow(
            name: &str,
            crops: &[String],
            nests: &[(String, Vec<String>)],
            holder: &dyn Fn(&str) -> String,
        ) -> Option<Branch> {
            let inside = |member: &str| holder(member) == names::fold(name);
            let leaves = (0..crops.len()).filter(|&crop| inside(&crops[crop])).map(Branch::Crop);
            let inner = nests.iter().filter(|nest| names::fold(&nest.0) != ROOT && inside(&nest.0));
            let mut children: Vec<Branch> = leaves
                .chain(inner.filter_map(|nest| grow(&nest.0, crops, nests, holder)))
                .collect();
            if children.len() < 2 {
                children.pop()
            } else {
                Some(Branch::Nest(name.to_owned(), children))
            }
        }
        let mut tree = Self { crops: crops.len(), nests: Vec::new() };
        match grow(ROOT, crops, nests, &|member| names::fold(holder(member).unwrap_or(ROOT))) {
            Some(root @ Branch::Nest(..)) => tree.add(root, None),
            _ => {
                return Err(Error::Data(
                    "the model needs at least two crops that are grown".to_owned(),
                ));
            }
        };
        Ok(tree)
    }

    fn add(&mut self, branch: Branch, parent: Option<usize>) -> usize {
        match branch {
            Branch::Crop(crop) => crop,
            Branch::Nest(name, branches) => {
                let nest = self.nests.len();
                self.nests.push(Nest { name, parent, children: Vec::new(), crops: 0 });
                for branch in branches {
                    let child = self.add(branch, Some(nest));
                    self.nests[nest].crops |= self.crops_under(child);
                    self.nests[nest].children.push(child);
                }
                self.crops + nest
            }
        }
    }

    pub fn nodes(&self) -> usize {
        self.crops + self.nests.len()
    }

    #[inline(always)]
    pub fn crops_under(&self, node: usize) -> CropSet {
        if node < self.crops { 1 << node } else { self.nests[node - self.crops].crops }
    }

    /// A nest, and those inside it.
    #[inline]
    pub fn within(&self, nest: usize) -> std::ops::Range<usize> {
        let inside = |inner: &&Nest| inner.crops & !self.nests[nest].crops == 0;
        nest..nest + self.nests[nest..].iter().take_while(inside).count()
    }

    /// The sum of the crops' `values` under a node.
    pub fn sum_under(&self, node: usize, values: &[f64]) -> f64 {
        members(self.crops_under(node)).map(|crop| values[crop]).sum()
    }

    /// The inversion of shares. Row `n` has, for each grown crop under nest `n`, the log share in
    /// that nest of the child that leads to it. The returns that give these areas are
    /// `v = Σ_n row_n / α_n`, scaled so that the profit is zero.
    pub fn log_shares(&self, area: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.nests.len() * self.crops];
        for (index, nest) in self.nests.iter().enumerate() {
            let whole = self.sum_under(self.crops + index, area);
            for &child in &nest.children {
                for crop in members(self.crops_under(child)).filter(|&crop| area[crop] > 0.0) {
                    rows[index * self.crops + crop] = self.sum_under(child, area).ln() - whole.ln();
                }
            }
        }
        rows
    }

    /// The power of `1 / α_n` in the inversion's Jacobian: the nest's grown children, less one.
    pub fn free_shares(&self, nest: usize, grown: CropSet) -> usize {
        self.nests[nest]
            .children
            .iter()
            .filter(|&&child| self.crops_under(child) & grown != 0)
            .count()
            .saturating_sub(1)
    }
}
