#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/image_file.hpp"
#include "volume/export.hpp"

namespace proxtomo {
namespace {

/// A folder is replaced whole, so it must hold nothing else.
bool is_exported_folder(const Path& folder) {
  if (!is_directory(folder)) return false;
  const bool zarr = first_bytes(folder / ".zattrs", 1 << 20).find("\"proxtomo\"") != std::string::npos;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    if (zarr ? name.starts_with(".z") || parse_number(name)
             : name.starts_with("slice_") && is_exported_tiff(entry.path()))
      continue;
    reject("{} holds {}, which no export wrote, so it is kept. Choose another output", folder.string(), name);
  }
  return true;
}

/// One that `recon` wrote is not in chunks.
bool is_exported_file(const Path& path) {
  if (!Volume::is_volume(path)) return false;
  const h5::Lock lock;
  return H5Pget_layout(h5::Handle(H5Dget_create_plist(h5::open(h5::open_file(path), "/exchange/data")))) ==
         H5D_CHUNKED;
}

}  // namespace

OutputKind export_kind(ExportFormat format) {
  const std::string cure =
      "Give the name just the ending that suits (.tif, .zarr or .h5), or name a folder for a TIFF file a "
      "slice";
  if (format == ExportFormat::hdf5) return {"an HDF5 file that export wrote", is_exported_file, "HDF5", cure};
  if (format == ExportFormat::tiff_stack)
    return {"a stack that export wrote", is_exported_tiff, "TIFF", cure};
  return {"a folder that export wrote", is_exported_folder,
          format == ExportFormat::zarr ? "Zarr" : "a folder", cure};
}

}  // namespace proxtomo
