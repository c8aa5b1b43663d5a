// The library, and a backend's projector, as they are. The package beside this gives them Python's manners.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "base/error.hpp"
#include "gpu/gpu.hpp"
#include "hdf5/hdf5.hpp"
#include "library/options.hpp"
#include "picture/picture.hpp"

namespace proxtomo::python {
namespace {

namespace nb = nanobind;
using Block = nb::ndarray<float, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using ConstBlock = nb::ndarray<const float, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using Fetch = std::function<ConstBlock(size_t, size_t, size_t, size_t)>;

/// nanobind takes the GIL for the call of `fetch`, and again to let go of its result.
FrameReader reader_of(size_t frames, size_t rows, size_t columns, bool integer, Fetch fetch) {
  return {
      frames, rows, columns, integer,
      [fetch = std::move(fetch), columns](size_t first, size_t count, size_t top, size_t height, float* out) {
        const ConstBlock block = fetch(first, count, top, height);
        if (block.size() != count * height * columns)
          reject("the array has changed its shape. Leave it alone while it is in use");
        std::copy_n(block.data(), block.size(), out);
      }};
}

class BareProjector {
 public:
  BareProjector(Index size, Index columns, double center, std::vector<double> angles,
                const Options& options) {
    const Request request = request_of(given_in(options));
    backend_ = backend_for(place(World(library_caller()), request).device,
                           {size, columns, center, std::move(angles)},
                           request.projector.value_or(Projector::fourier));
  }

  void apply(bool forward, const ConstBlock& in, const Block& out) {
    const Geometry& geometry = backend_->geometry();
    const size_t from = forward ? geometry.pixels() : geometry.rays(),
                 to = forward ? geometry.rays() : geometry.pixels(), count = in.shape(0);
    if (in.size() != count * from || out.size() != count * to)
      reject("the arrays do not fit the projector. Check their shapes");
    const std::scoped_lock lock(in_use_);
    for (size_t first = 0; first < count; first += kMostSlices) {
      std::vector<Buffer> owned;
      std::vector<float*> sources, results;
      for (size_t i = first; i < std::min<size_t>(count, first + kMostSlices); ++i) {
        sources.push_back(owned.emplace_back(backend_->upload({in.data() + i * from, from})).get());
        results.push_back(owned.emplace_back(backend_->allocate(static_cast<Index>(to))).get());
      }
      forward ? backend_->project(sources, results) : backend_->back_project(sources, results);
      backend_->finish();
      for (size_t i = 0; i < results.size(); ++i)
        backend_->download(results[i], {out.data() + (first + i) * to, to});
    }
  }

 private:
  std::mutex in_use_;
  std::unique_ptr<Backend> backend_;
};

nb::bytes bytes_of(const auto& values) { return nb::bytes(values.data(), values.size() * sizeof(values[0])); }

/// Rows of one slice. The disk holds anything where a slice is not finished, so that reads as NaN.
void read_rows(const Volume& volume, Index slice, Index top, const Block& out) {
  const Index rows = static_cast<Index>(out.size()) / volume.header().width();
  if (volume.done().at(slice) == 0) {
    std::fill_n(out.data(), out.size(), kMaskedRay);
  } else if (rows > 0) {
    std::ranges::copy(volume.read_block({slice, top, 0}, {1, rows, volume.header().width()}), out.data());
  }
}

void define_volume(nb::module_& module) {
  module.def("check_volume_name", [](const Path& path) { check_output(path, Volume::output_kind(), true); });
  nb::class_<Volume>(module, "Volume")
      .def(nb::init<const Path&>())
      .def("slices", [](const Volume& self) { return self.header().slices; })
      .def("times", [](const Volume& self) { return self.header().timeline.times(); })
      .def("time_unit", [](const Volume& self) { return self.header().timeline.unit(); })
      .def("rows", [](const Volume& self) { return self.header().height(); })
      .def("columns", [](const Volume& self) { return self.header().width(); })
      .def("origin", [](const Volume& self) { return self.header().origin(); })
      .def("units", [](const Volume& self) { return self.header().units(); })
      .def("job", [](const Volume& self) { return self.header().job; })
      .def("warnings", [](const Volume& self) { return self.header().notes.warnings(); })
      .def("warning_codes", [](const Volume& self) { return self.header().notes.warning_codes(); })
      .def("inferred", [](const Volume& self) { return self.header().notes.inferred(); })
      .def("setting",
           [](const Volume& self, const std::string& name) {
             return arguments_of(findings_in(self.header()).settled).text(name);
           })
      .def("held_out", [](const Volume& self) { return held_out_in(self.header().held_out); })
      .def("error_over_fbp", [](const Volume& self) { return error_over_fbp_in(self.header().held_out); })
      .def("first_slice", [](const Volume& self) { return self.header().first_slice; })
      .def("pixel_size", [](const Volume& self) { return self.header().pixel_size; })
      .def("done", &Volume::done)
      .def("unfinished_notice", unfinished_notice)
      .def("read_rows", read_rows, nb::arg(), nb::arg(), nb::arg().noconvert(),
           nb::call_guard<nb::gil_scoped_release>());
}

void define(nb::module_& module) {
  using Unlocked = nb::call_guard<nb::gil_scoped_release>;
  // HDF5 calls MPI as it starts, if mpi4py has started that, and only the main thread may.
  H5open();
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const InputError& error) {
      PyErr_SetString(PyExc_ValueError, error.what());
    }
  });
  module.attr("version") = PROXTOMO_VERSION;
  module.def("png_of", [](const ConstBlock& image) {
    constexpr Index kMostSide = 768;
    const std::vector values(image.data(), image.data() + image.size());
    return bytes_of(
        png_bytes(shrunk(shade(values, static_cast<Index>(image.shape(2)), fit_window(values)), kMostSide)));
  });
  module.def("why_lost_to_fork", gpu::why_lost_to_fork);
  module.def(
      "open_file",
      [](const Path& input, const Options& options, const Watcher& watcher, Extras extras) {
        return Reconstruction(input, options, watcher, std::move(extras));
      },
      Unlocked());
  module.def(
      "open_frames",
      [](std::vector<double> degrees, FrameReader views, FrameReader flats, FrameReader darks,
         const Options& options, const Watcher& watcher, Extras extras) {
        return Reconstruction({std::move(degrees), std::move(views), std::move(flats), std::move(darks)},
                              options, watcher, std::move(extras));
      },
      Unlocked());
  nb::class_<FrameReader>(module, "FrameReader").def(nb::new_(&reader_of));
  nb::class_<Extras>(module, "Extras")
      .def(nb::new_([](FrameReader weights, FrameReader start, std::optional<Path> begun,
                       const nb::bytes& findings) {
             return Extras{std::move(weights),
                           std::move(start),
                           std::move(begun).value_or(""),
                           {findings.c_str(), findings.size()}};
           }),
           nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
  nb::class_<HeldOutErrors>(module, "HeldOutErrors")
      .def_ro("error", &HeldOutErrors::error)
      .def_ro("fbp_error", &HeldOutErrors::fbp_error)
      .def_ro("fbp_filter", &HeldOutErrors::fbp_filter);
  nb::class_<ErrorOverFbp>(module, "ErrorOverFbp")
      .def_ro("low", &ErrorOverFbp::low)
      .def_ro("high", &ErrorOverFbp::high)
      .def_ro("words", &ErrorOverFbp::words);
  nb::class_<Reconstruction>(module, "Reconstruction")
      .def("slices", &Reconstruction::slices)
      .def("times", &Reconstruction::times)
      .def("time_unit", &Reconstruction::time_unit)
      .def("window_of", &Reconstruction::window_of)
      .def("rows", &Reconstruction::rows)
      .def("columns", &Reconstruction::columns)
      .def("origin", &Reconstruction::origin)
      .def("units", &Reconstruction::units)
      .def("job", &Reconstruction::job)
      .def("warnings", &Reconstruction::warnings)
      .def("warning_codes", &Reconstruction::warning_codes)
      .def("findings", [](const Reconstruction& self) { return bytes_of(self.findings()); })
      .def("inferred", &Reconstruction::inferred)
      .def("setting", &Reconstruction::setting)
      .def("held_out", &Reconstruction::held_out)
      .def("error_over_fbp", &Reconstruction::error_over_fbp)
      .def("device", &Reconstruction::device)
      .def("slab_of", &Reconstruction::slab_of)
      .def("write", &Reconstruction::write, Unlocked())
      .def("cleaned_views",
           [](const Reconstruction& self, size_t slice) {
             CleanedViews views;
             {
               const nb::gil_scoped_release unlocked;
               views = self.cleaned_views(slice);
             }
             return std::pair(views.degrees, bytes_of(views.values));
           })
      .def(
          "solve_into",
          [](const Reconstruction& self, const std::vector<size_t>& chosen, const Block& out,
             const Watcher& watcher) {
            self.solve_into(chosen, {out.data(), out.size()}, watcher);
          },
          nb::arg(), nb::arg().noconvert(), nb::arg(), Unlocked());
  define_volume(module);
  nb::class_<BareProjector>(module, "ProjectorPair")
      .def(nb::init<Index, Index, double, std::vector<double>, const Options&>())
      .def("apply", &BareProjector::apply, nb::arg(), nb::arg(), nb::arg().noconvert(), Unlocked());
}

}  // namespace
}  // namespace proxtomo::python

NB_MODULE(_native, module) { proxtomo::python::define(module); }  // NOLINT: nanobind's macro
