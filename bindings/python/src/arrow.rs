//! Frames from and to Arrow's C stream interface.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, Float64Array, Int64Array, LargeStringArray, RecordBatch, RecordBatchIterator,
    RecordBatchReader,
};
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use farmetrics::{Column, Error, Frame};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::Failure;

const CAPSULE_NAME: &std::ffi::CStr = c"arrow_array_stream";

/// One value, before its column's type is known.
#[derive(Clone)]
enum Value {
    Integer(i64),
    Number(f64),
    Text(String),
}

impl Value {
    /// An identifier that is too long for 64 bits keeps its digits as text.
    fn of_digits(digits: String) -> Self {
        digits.parse().map_or(Self::Text(digits), Self::Integer)
    }

    fn of_decimal(text: String) -> Self {
        let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
        match fraction.bytes().all(|digit| digit == b'0') {
            true => Self::of_digits(whole.to_owned()),
            false => text.parse().map_or(Self::Text(text), Self::Number),
        }
    }

    /// A short float stands for its shortest decimal, as in a Parquet file: 0.1, and not 0.10000000149.
    fn of_short_float(number: f32) -> Self {
        Self::Number(number.to_string().parse().unwrap_or(f64::NAN))
    }
}

/// The values of an array. A date becomes text, so that it is never taken for a quantity or a year.
fn values(array: &dyn Array) -> Vec<Option<Value>> {
    let nulls = array.logical_nulls();
    let each = |value: &dyn Fn(usize) -> Value| -> Vec<Option<Value>> {
        let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        (0..array.len()).map(|row| is_valid(row).then(|| value(row))).collect()
    };
    let text = |text: &str| Value::Text(text.to_owned());
    let bytes = |bytes: &[u8]| text(&String::from_utf8_lossy(bytes));
    macro_rules! typed {
        ($type:ty, |$array:ident, $row:ident| $value:expr) => {{
            let $array = array.as_primitive::<$type>();
            each(&|$row| $value)
        }};
    }
    macro_rules! integers {
        ($type:ty) => {
            typed!($type, |cells, row| Value::Integer(cells.value(row).into()))
        };
    }
    macro_rules! decimals {
        ($type:ty) => {
            typed!($type, |cells, row| Value::of_decimal(cells.value_as_string(row)))
        };
    }
    macro_rules! times {
        ($type:ty, $zone:expr) => {
            typed!($type, |cells, row| {
                let time = cells.value_as_datetime(row).map(|time| time.to_string());
                let time = time.unwrap_or_else(|| "a date".to_owned());
                match $zone {
                    true => Value::Text(time + " UTC"),
                    false => text(time.trim_end_matches(" 00:00:00")),
                }
            })
        };
    }
    match array.data_type() {
        DataType::Boolean => each(&|row| Value::Integer(array.as_boolean().value(row).into())),
        DataType::Int8 => integers!(Int8Type),
        DataType::Int16 => integers!(Int16Type),
        DataType::Int32 => integers!(Int32Type),
        DataType::Int64 => integers!(Int64Type),
        DataType::UInt8 => integers!(UInt8Type),
        DataType::UInt16 => integers!(UInt16Type),
        DataType::UInt32 => integers!(UInt32Type),
        DataType::UInt64 => {
            typed!(UInt64Type, |cells, row| Value::of_digits(cells.value(row).to_string()))
        }
        DataType::Float16 => {
            typed!(Float16Type, |cells, row| Value::of_short_float(cells.value(row).into()))
        }
        DataType::Float32 => {
            typed!(Float32Type, |cells, row| Value::of_short_float(cells.value(row)))
        }
        DataType::Float64 => typed!(Float64Type, |cells, row| Value::Number(cells.value(row))),
        DataType::Decimal32(..) => decimals!(Decimal32Type),
        DataType::Decimal64(..) => decimals!(Decimal64Type),
        DataType::Decimal128(..) => decimals!(Decimal128Type),
        DataType::Decimal256(..) => decimals!(Decimal256Type),
        DataType::Utf8 => each(&|row| text(array.as_string::<i32>().value(row))),
        DataType::LargeUtf8 => each(&|row| text(array.as_string::<i64>().value(row))),
        DataType::Utf8View => each(&|row| text(array.as_string_view().value(row))),
        DataType::Binary => each(&|row| bytes(array.as_binary::<i32>().value(row))),
        DataType::LargeBinary => each(&|row| bytes(array.as_binary::<i64>().value(row))),
        DataType::BinaryView => each(&|row| bytes(array.as_binary_view().value(row))),
        DataType::Date32 => times!(Date32Type, false),
        DataType::Date64 => times!(Date64Type, false),
        DataType::Timestamp(unit, zone) => match unit {
            TimeUnit::Second => times!(TimestampSecondType, zone.is_some()),
            TimeUnit::Millisecond => times!(TimestampMillisecondType, zone.is_some()),
            TimeUnit::Microsecond => times!(TimestampMicrosecondType, zone.is_some()),
            TimeUnit::Nanosecond => times!(TimestampNanosecondType, zone.is_some()),
        },
        DataType::Dictionary(..) => {
            let categories = values(array.as_any_dictionary().values());
            let category = |code: Option<Value>| match code? {
                Value::Integer(code) => categories.get(usize::try_from(code).ok()?)?.clone(),
                _ => None,
            };
            values(array.as_any_dictionary().keys()).into_iter().map(category).collect()
        }
        _ => vec![None; array.len()],
    }
}

/// Whether [`values`] knows what a value of this type means.
fn is_understood(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, categories) => is_understood(categories),
        DataType::Null | DataType::Boolean | DataType::Timestamp(..) => true,
        DataType::Date32 | DataType::Date64 => true,
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => true,
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => true,
        other => other.is_numeric(),
    }
}

/// The column has the narrowest type that holds all its values.
fn column(values: Vec<Option<Value>>) -> Column {
    let has = |test: fn(&Value) -> bool| values.iter().flatten().any(test);
    if has(|value| matches!(value, Value::Text(_))) {
        let text = |value: Value| match value {
            Value::Integer(integer) => integer.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Text(text) => text,
        };
        Column::Text(values.into_iter().map(|value| value.map(text)).collect())
    } else if has(|value| matches!(value, Value::Number(_))) {
        let number = |value: Option<Value>| match value? {
            Value::Integer(integer) => Some(integer as f64),
            Value::Number(number) => Some(number),
            Value::Text(_) => None,
        };
        Column::Number(values.into_iter().map(number).collect())
    } else {
        let integer =
            |value| if let Some(Value::Integer(whole)) = value { Some(whole) } else { None };
        Column::Integer(values.into_iter().map(integer).collect())
    }
}

/// A data frame as it came from Python, before it is converted.
pub struct Batches {
    fields: Vec<Arc<Field>>,
    batches: Vec<RecordBatch>,
}

fn unreadable(error: ArrowError) -> Error {
    Error::Input(format!("the data frame cannot be read: {error}"))
}

impl Batches {
    /// Takes all that the stream in `capsule` has.
    #[allow(unsafe_code, reason = "Arrow's interface hands over a pointer")]
    pub fn of_capsule(capsule: &Bound<'_, PyCapsule>) -> Result<Self, Failure> {
        let pointer = capsule.pointer_checked(Some(CAPSULE_NAME))?.cast::<FFI_ArrowArrayStream>();
        // SAFETY: by Arrow's protocol, a capsule of this name holds a valid stream, which its consumer may move out.
        let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr()) };
        // The producer may need the interpreter on another thread.
        let read = capsule.py().detach(|| {
            let reader = ArrowArrayStreamReader::try_new(stream)?;
            let fields = reader.schema().fields().to_vec();
            Ok(Self { fields, batches: reader.collect::<Result<_, _>>()? })
        });
        Ok(read.map_err(unreadable)?)
    }

    /// A column that is not understood does no harm until a spec uses it, and the error then names its type.
    pub fn to_frame(&self) -> Result<Frame, Error> {
        let rows = self.batches.iter().map(RecordBatch::num_rows).sum();
        let columns = self.fields.iter().enumerate().map(|(place, field)| {
            let unknown = field.extension_type_name().map(String::from).or_else(|| {
                (!is_understood(field.data_type())).then(|| field.data_type().to_string())
            });
            let values = match unknown {
                Some(name) => vec![Some(Value::Text(format!("a value of type {name}"))); rows],
                None => self.batches.iter().flat_map(|batch| values(batch.column(place))).collect(),
            };
            (field.name(), column(values))
        });
        Ok(Frame::new(columns)?)
    }
}

/// A table that pyarrow and polars can take.
#[pyclass(frozen, module = "farmetrics._native")]
pub struct Table(RecordBatch);

impl Table {
    pub fn of_frame(frame: &Frame) -> Result<Self, Error> {
        let array = |name: &String| {
            let array: ArrayRef = match frame.column(name)? {
                Column::Text(values) => Arc::new(LargeStringArray::from_iter(values)),
                Column::Integer(values) => Arc::new(Int64Array::from_iter(values)),
                _ => Arc::new(Float64Array::from(frame.numbers(name)?)),
            };
            Ok((name.clone(), array, true))
        };
        let arrays = frame.names().iter().map(array).collect::<Result<Vec<_>, Error>>()?;
        RecordBatch::try_from_iter_with_nullable(arrays)
            .map(Self)
            .map_err(|error| Error::Other(format!("the table cannot be handed over: {error}")))
    }
}

#[pymethods]
impl Table {
    /// The protocol lets a producer pass over the requested schema.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let reader = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), CAPSULE_NAME)
    }
}
