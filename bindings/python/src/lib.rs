//! `plz._plz`, the native part of the Python package. Its types are in `plz/_plz.pyi`.

mod buffer;
mod bulk;
mod compressor;
mod decompressor;
mod dictionary;
mod entropy;
mod file;
mod lock;
mod options;
mod reader;
mod work;

#[pyo3::pymodule(gil_used = true)]
mod _plz {
    use pyo3::{prelude::*, types::IntoPyDict};

    use crate::work::{PlzError, TruncatedError};

    /// The exceptions are imported now, since nothing can be once the interpreter is ending.
    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        let py = module.py();
        py.import("plz._errors")?;
        if let Some(register) = py.import("os")?.getattr_opt("register_at_fork")? {
            let hook = [("after_in_child", wrap_pyfunction!(crate::lock::note_fork, py)?)];
            register.call((), Some(&hook.into_py_dict(py)?))?;
        }
        drop((py.get_type::<PlzError>(), py.get_type::<TruncatedError>()));
        Ok(())
    }

    #[pymodule_export]
    const COMPRESSION_LEVEL_DEFAULT: i32 = plz::DEFAULT_COMPRESSION_LEVEL;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use crate::{
        bulk::{compress, decompress, decompress_into, decompressed_size},
        compressor::{PlzCompressor, Writer},
        decompressor::PlzDecompressor,
        dictionary::{PlzDict, train_dict},
        entropy::{entropy_decode, entropy_encode, streams, tree},
        reader::{Reader, SeekTable},
    };
}
