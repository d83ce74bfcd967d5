//! Results as an R value that can be saved.
//!
//! To R, it is a raw vector of the results' bytes. Those are made only when R asks for them, as `saveRDS`
//! does. What `readRDS` gives back is an ordinary raw vector.

use farmetrics::{Error, Results};
use farmetrics_bindings::finish;
use savvy::altrep::AltRaw;
use savvy::{IntoExtPtrSexp, RawSexp, Sexp};

use crate::Outcome;

/// R gives no way to fail while it saves. So the bytes are then this, and the reason.
const NOT_SAVED: &str = "these results could not be saved: ";

pub struct Handle {
    results: Results,
    bytes: Option<Vec<u8>>,
}

impl Handle {
    fn bytes(&mut self) -> &[u8] {
        self.bytes.get_or_insert_with(|| {
            let results = self.results.clone();
            finish(move || results.to_bytes())
                .unwrap_or_else(|error| format!("{NOT_SAVED}{error}").into_bytes())
        })
    }
}

impl IntoExtPtrSexp for Handle {}

impl AltRaw for Handle {
    const CLASS_NAME: &'static str = "farmetrics_handle";
    const PACKAGE_NAME: &'static str = "farmetrics";

    fn length(&mut self) -> usize {
        self.bytes().len()
    }

    fn elt(&mut self, place: usize) -> u8 {
        self.bytes().get(place).copied().unwrap_or_default()
    }

    fn copy_to(&mut self, part: &mut [u8], offset: usize) {
        if let Some(bytes) = self.bytes().get(offset..offset + part.len()) {
            part.copy_from_slice(bytes);
        }
    }
}

pub fn new(results: Results) -> Outcome<Sexp> {
    Ok(Handle { results, bytes: None }.into_altrep()?)
}

pub fn results(handle: Sexp) -> Outcome<Results> {
    let raw = RawSexp::try_from(handle)?;
    if let Ok(handle) = Handle::try_from_altrep_ref(&raw) {
        return Ok(handle.results.clone());
    }
    let bytes = raw.to_vec();
    if bytes.starts_with(NOT_SAVED.as_bytes()) {
        return Err(Error::Other(String::from_utf8_lossy(&bytes).into_owned()).into());
    }
    Ok(finish(move || Results::from_bytes(&bytes))?)
}
