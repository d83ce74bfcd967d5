//! CSV files that are too long to hold, and are made row by row as they are written.

use std::io;
use std::rc::Rc;

use farm_report::Cell;

use crate::folder::Content;

pub(crate) type Rows<'a> = Box<dyn Iterator<Item = Vec<Cell>> + 'a>;
/// A file's column names, with spaces between them, and its rows.
pub(crate) type Sheet<T> = for<'a> fn(&'a T) -> (String, Rows<'a>);

pub(crate) fn streamed<T: 'static>(source: &Rc<T>, sheet: Sheet<T>) -> Content {
    let source = Rc::clone(source);
    Box::new(move |out| {
        let (headers, rows) = sheet(&source);
        farm_report::write_csv(out, &headers.split(' ').collect::<Vec<&str>>(), rows)
            .map_err(io::Error::other)
    })
}
