//! What one file of a folder holds while it is in memory.

use std::any::Any;
use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use crate::sheet::Sheet;

type Render = dyn Fn(&mut dyn Write) -> io::Result<()> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Content {
    /// It is written as CSV.
    Table(Sheet),
    /// It is written as JSON.
    Model(SharedModel),
    /// The report, an export or an index, which no later step computes with.
    Document(Arc<Render>),
}

impl Content {
    pub fn bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self::Document(Arc::new(move |out| out.write_all(bytes.as_ref())))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Table(sheet) => sheet.write_csv(out),
            Self::Model(model) => {
                let mut out = io::BufWriter::new(out);
                model.0.write_json(&mut out)?;
                out.flush()
            }
            Self::Document(render) => render(out),
        }
    }
}

/// The `Model` of a model's crate, from which scenarios are simulated.
#[derive(Clone)]
pub(crate) struct SharedModel(Arc<dyn HoldsModel>);

impl SharedModel {
    pub fn new<M: Serialize + Send + Sync + 'static>(model: M) -> Self {
        Self::within(Arc::new(model), |model| model)
    }

    /// The model that is a part of `whole`.
    pub fn within<T: Send + Sync + 'static, M: Serialize + 'static>(
        whole: Arc<T>,
        model: fn(&T) -> &M,
    ) -> Self {
        Self(Arc::new(Part { whole, model }))
    }

    pub(super) fn get<M: 'static>(&self) -> Option<&M> {
        self.0.model().downcast_ref()
    }
}

trait HoldsModel: Send + Sync {
    fn model(&self) -> &dyn Any;
    fn write_json(&self, out: &mut io::BufWriter<&mut dyn Write>) -> serde_json::Result<()>;
}

struct Part<T, M> {
    whole: Arc<T>,
    model: fn(&T) -> &M,
}

impl<T: Send + Sync, M: Serialize + 'static> HoldsModel for Part<T, M> {
    fn model(&self) -> &dyn Any {
        (self.model)(&self.whole)
    }

    fn write_json(&self, out: &mut io::BufWriter<&mut dyn Write>) -> serde_json::Result<()> {
        serde_json::to_writer(out, (self.model)(&self.whole))
    }
}
