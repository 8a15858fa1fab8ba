//! NumPy's `.npz`: a zip archive of `.npy` arrays.

use crate::atomic;
use crate::error::Result;
use npyz::{AutoSerialize, DType, Deserialize, NpyFile, Serialize, WriteOptions, WriterBuilder};
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read};
use std::path::Path;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

pub struct Writer<'w, 'f>(ZipWriter<&'w mut BufWriter<&'f File>>);

/// Writes an archive that starts with its kind and the version of its format.
pub fn write(
    path: &Path,
    kind: &str,
    version: i64,
    fill: impl FnOnce(&mut Writer<'_, '_>) -> io::Result<()>,
) -> Result<()> {
    atomic::write(path, |out| {
        let mut writer = Writer(ZipWriter::new(out));
        writer.texts("format", &[], &[kind])?;
        writer.array("format_version", &[], &[version])?;
        fill(&mut writer)?;
        writer.0.finish().map(drop).map_err(io::Error::other)
    })
}

impl Writer<'_, '_> {
    fn entry<'v, T: Serialize + ?Sized + 'v>(
        &mut self,
        name: &str,
        dtype: DType,
        shape: &[usize],
        values: impl IntoIterator<Item = &'v T>,
    ) -> io::Result<()> {
        let large = shape.iter().product::<usize>() > 1 << 26;
        self.0.start_file(
            format!("{name}.npy"),
            SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(large),
        )?;
        let (shape, mut buffered): (Vec<u64>, _) =
            (shape.iter().map(|&length| length as u64).collect(), BufWriter::new(&mut self.0));
        let mut array = WriteOptions::<T>::new().dtype(dtype).shape(&shape).writer(&mut buffered).begin_nd()?;
        values.into_iter().try_for_each(|value| array.push(value))?;
        array.finish()?;
        io::Write::flush(&mut buffered)
    }

    pub fn array<'v, T: AutoSerialize + 'v>(
        &mut self,
        name: &str,
        shape: &[usize],
        values: impl IntoIterator<Item = &'v T>,
    ) -> io::Result<()> {
        self.entry(name, T::default_dtype(), shape, values)
    }

    pub fn list<T: AutoSerialize>(&mut self, name: &str, values: &[T]) -> io::Result<()> {
        self.array(name, &[values.len()], values)
    }

    /// As fixed-width Unicode, which NumPy loads without pickle.
    pub fn texts(&mut self, name: &str, shape: &[usize], texts: &[impl AsRef<str>]) -> io::Result<()> {
        let width = texts.iter().map(|text| text.as_ref().chars().count()).fold(1, usize::max);
        let dtype = DType::Plain(format!("<U{width}").parse().map_err(io::Error::other)?);
        self.entry::<str>(name, dtype, shape, texts.iter().map(AsRef::as_ref))
    }
}

pub struct Reader(ZipArchive<BufReader<File>>);

impl Reader {
    pub fn new(file: File) -> io::Result<Self> {
        Ok(Self(ZipArchive::new(BufReader::new(file))?))
    }

    /// An array of at most `most` values. Its checksum is verified before its header is believed.
    pub fn array<T: Deserialize>(&mut self, name: &str, most: usize) -> io::Result<Vec<T>> {
        let (mut bytes, limit) = (Vec::new(), 4096 + 16 * most as u64);
        self.0.by_name(&format!("{name}.npy"))?.take(limit).read_to_end(&mut bytes)?;
        let array = NpyFile::new(&bytes[..])?;
        if bytes.len() as u64 == limit || array.len() > most as u64 {
            return Err(io::Error::other(format!("`{name}` is too long")));
        }
        array.into_vec()
    }
}
