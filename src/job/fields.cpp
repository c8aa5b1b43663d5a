// Between the options' texts and a Request's fields, in both directions.
#include <fmt/ranges.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {
namespace {

/// visit(option's name, field), in the order in which a layer lists them.
void each_prior_field(auto& prior, const auto& visit) {
  visit("strength", prior.strength);
  visit("edge", prior.edge);
  visit("z-share", prior.z_share);
  visit("curvature", prior.curvature);
  visit("nonnegative", prior.nonnegative);
  visit("tolerance", prior.tolerance);
  visit("polish", prior.polish);
  visit("smoothing", prior.smoothing);
}

void each_field(auto& request, const auto& visit) {
  visit("input", request.scan.input);
  visit("then", request.scan.later_inputs);
  visit("job", request.job_file);
  visit("like", request.like);
  visit("angles", request.scan.angles);
  visit("angle-unit", request.scan.angle_unit);
  visit("reverse-angles", request.scan.reverses_angles);
  visit("flats", request.scan.flats);
  visit("darks", request.scan.darks);
  visit("flat-darks", request.scan.darks_of_flats);
  visit("views", request.scan.views);
  visit("skip-views", request.scan.skipped_views);
  visit("images", request.scan.images);
  visit("turn-frames", request.scan.turn);
  visit("data-path", request.scan.data_path);
  visit("key-path", request.scan.key_path);
  visit("angles-path", request.scan.angles_path);
  visit("center", request.center);
  visit("tilt", request.tilt);
  visit("shifts", request.shifts.text);
  visit("lifts", request.lifts.text);
  visit("mend-angles", request.mend_angles);
  visit("slices", request.slices);
  visit("crop", request.crop);
  visit("box", request.box);
  visit("heights", request.heights);
  visit("rise", request.rise);
  visit("join", request.scan.join);
  visit("bin", request.bin);
  visit("size", request.size);
  visit("pad", request.pad);
  visit("mask", request.masks_corners);
  visit("pixel-size", request.pixel_size);
  visit("geometry", request.geometry);
  visit("source-distance", request.source_distance);
  visit("detector-distance", request.detector_distance);
  visit("detector-spacing", request.detector_spacing);
  visit("input-kind", request.input_kind);
  visit("fields", request.plain_fields);
  visit("bad-rays", request.bad_rays);
  visit("gain", request.gain);
  visit("rings", request.rings);
  visit("zingers", request.zingers);
  visit("drift", request.drift);
  visit("hardening", request.hardening);
  visit("paganin", request.paganin);
  visit("paganin-length", request.paganin_length);
  visit("energy", request.energy);
  visit("distance", request.distance);
  visit("preset", request.is_reference);
  visit("method", request.method);
  visit("model", request.model);
  visit("prior", request.prior_kind);
  visit("slab", request.slab);
  visit("tv", request.tv);
  visit("iterations", request.solver.iterations);
  visit("start", request.solver.start);
  visit("projector", request.projector);
  visit("filter", request.solver.filter);
  visit("layers", request.layers);
  visit("halo", request.halo);
  visit("start-passes", request.start_passes);
  visit("tv-steps", request.solver.sup_steps);
  visit("tv-dual", request.zero_dual);
  visit("lipschitz", request.solver.lipschitz);
  visit("beta", request.solver.beta);
  visit("t1", request.solver.t1);
  visit("free-steps", request.solver.free_steps);
  visit("eta-max", request.solver.eta_max);
  visit("rough-steps", request.solver.takes_exact_steps);
  visit("relaxation", request.solver.relaxation);
  visit("residual", request.residual);
  visit("sup-step", request.solver.sup_step);
  visit("sup-decay", request.solver.sup_decay);
  visit("time-series", request.time.series);
  visit("step-views", request.time.views);
  visit("step-stride", request.time.stride);
  visit("time-smoothing", request.time.smoothing);
  visit("tie", request.time.tie);
  visit("motion", request.time.follows_motion);
  visit("deblur", request.time.undoes_change);
  visit("time-window", request.time.window);
  visit("time-halo", request.time.halo);
  visit("held-out", request.skips_checks);
  visit("output", request.output);
  visit("resume", request.resumes);
  visit("overwrite", request.overwrites);
  visit("dry-run", request.is_dry_run);
  visit("backend", request.backend);
  visit("threads", request.threads);
  visit("memory", request.memory);
  visit("writer", request.writer);
  visit("stripes", request.stripes);
  visit("deadline", request.deadline);
  visit("stall", request.stall);
  visit("verdict", request.verdict);
  visit("label", request.label);
  each_prior_field(request.prior, visit);
}

/// An enumerator's place is that of its word among the option's, after `auto` if it is optional. A bool is
/// true for the second word.
template <class T>
void read_field(const Arguments& job, const char* name, T& field, int skipped = 0) {
  if constexpr (std::is_enum_v<T> || std::same_as<T, bool>) {
    field = job.flag(name) ? T(1) : job.choice<T>(name, skipped);
  } else if constexpr (std::is_arithmetic_v<T>) {
    field = static_cast<T>(job.number(name));
  } else {
    field = job.text(name) == job.find(name)->fallback ? "" : job.text(name);
  }
}

template <class T>
void write_field(Arguments& job, const char* name, const T& field, int skipped = 0) {
  if constexpr (std::is_enum_v<T> || std::same_as<T, bool>) {
    const std::vector<std::string> words = job.find(name)->words();
    job.set(name, words.empty() ? std::to_string(static_cast<int>(field))
                                : words[skipped + static_cast<int>(field)]);
  } else if constexpr (std::is_arithmetic_v<T>) {
    job.set(name, static_cast<double>(field));
  } else if (!field.empty()) {
    job.set(name, std::string(field));
  }
}

void read_field(const Arguments& job, const char* name, NumberOrWord& field) {
  field = {job.optional_number(name), !job.optional_number(name) && !job.is_auto(name)};
}

void write_field(Arguments& job, const char* name, const NumberOrWord& field) {
  if (field.number) job.set(name, *field.number);
  if (field.is_word) job.set(name, job.find(name)->words()[1]);
}

void read_field(const Arguments& job, const char* name, Hardening& field, int /*skipped*/) {
  field = Hardening::parse(job.text(name));
}

void write_field(Arguments& job, const char* name, const std::optional<Hardening>& field) {
  job.set(name, field ? field->text() : "auto");
}

void read_field(const Arguments& job, const char* name, Polish& field, int /*skipped*/) {
  constexpr double kMostGain = 10;
  const std::vector<std::string> words = split(job.text(name), ",");
  for (size_t knot = 0; knot < field.gains.size() && job.text(name) != "off"; ++knot) {
    const double gain =
        words.size() == field.gains.size() ? parse_number(trimmed(words[knot])).value_or(kNaN) : kNaN;
    if (!(gain >= 0 && gain <= kMostGain))
      reject("--polish cannot be '{}'. Give auto, off, or {} gains from 0 to {} with commas between",
             job.text(name), Polish::kKnots, kMostGain);
    field.gains[knot] = static_cast<float>(gain);
  }
}

void write_field(Arguments& job, const char* name, const Polish& field, int /*skipped*/) {
  job.set(name, field == Polish{} ? "off" : fmt::format("{}", fmt::join(field.gains, ",")));
}

void read_field(const Arguments& job, const char* name, std::vector<Layer>& layers, int skipped);
void write_field(Arguments& job, const char* name, const std::vector<Layer>& layers, int skipped);

template <class T>
void read_field(const Arguments& job, const char* name, std::optional<T>& field) {
  const bool is_number = std::is_arithmetic_v<T> && !std::same_as<T, bool>;
  if (is_number ? job.given(name) && job.optional_number(name) : !job.is_auto(name))
    read_field(job, name, field.emplace(), 1);
}

template <class T>
void write_field(Arguments& job, const char* name, const std::optional<T>& field) {
  if (field) write_field(job, name, *field, 1);
}

/// Those that it has, each as `layout` has a name and a value.
std::string listed(const PriorRequest& prior, fmt::format_string<const char*&, const std::string&> layout) {
  Arguments job(result_options());
  std::string text;
  each_prior_field(prior, [&](const char* name, const auto& field) {
    write_field(job, name, field);
    if (job.given(name)) text += fmt::format(layout, name, job.text(name));
  });
  return text;
}

void read_layer_setting(const std::string& word, PriorRequest* prior) {
  const std::string key = replaced(word.substr(0, word.find('=')), "_", "-");
  Arguments own(result_options());
  std::vector<std::string> keys;
  PriorRequest none;
  each_prior_field(prior != nullptr ? *prior : none, [&](const char* name, auto& field) {
    if (keys.emplace_back(name) != key) return;
    own.set(key, word.substr(key.size() + 1));
    if (own.is_auto(key)) reject("--layers cannot have {}. Give it a value, or leave it out", word);
    read_field(own, name, field);
  });
  if (prior == nullptr || !own.given(key))
    reject("--layers cannot have '{}'. Give slices A:B, and after them KEY=VALUE with one of {}", word,
           joined(keys, ", "));
}

void read_field(const Arguments& job, const char* name, std::vector<Layer>& layers, int /*skipped*/) {
  for (const std::string& word : split(job.text(name) == "off" ? "" : job.text(name), " \t")) {
    if (word.find('=') != std::string::npos) {
      read_layer_setting(word, layers.empty() ? nullptr : &layers.back().prior);
    } else if (!word.empty()) {
      const Range slices = parse_range(name, word, kMostRows);
      if (!layers.empty() && slices.begin < layers.back().slices.end)
        reject("--layers has {} after a layer that ends at {}. List them from the top, with no overlap", word,
               layers.back().slices.end);
      layers.push_back({slices, {}});
    }
  }
}

void write_field(Arguments& job, const char* name, const std::vector<Layer>& layers, int /*skipped*/) {
  std::vector<std::string> words;
  for (const auto& [slices, prior] : layers) {
    if (prior != PriorRequest{})
      words.push_back(fmt::format("{}:{}{}", slices.begin, slices.end, listed(prior, " {}={}")));
  }
  job.set(name, words.empty() ? "off" : joined(words, " "));
}

}  // namespace

Request request_of(const Arguments& given) {
  const Arguments job = with_preset(given.restricted(recon_options()));
  Request request{.patience = patience_for(job)};
  each_field(request, [&](const char* name, auto& field) { read_field(job, name, field); });
  request.solver.method = request.method.value_or(Method::mfpgm);
  return request;
}

Arguments arguments_of(const Request& request) {
  Arguments job(recon_options());
  each_field(request, [&](const char* name, const auto& field) { write_field(job, name, field); });
  return job;
}

void override_layers(std::vector<Layer>& layers, const Arguments& job) {
  for (Layer& layer : layers) {
    each_prior_field(layer.prior, [&](const char* name, auto& field) {
      if (job.given(name) && !job.is_from_file(name)) field = {};
    });
  }
}

std::string job_text(const Request& request) { return arguments_of(request).job_text(); }

Request request_in(const std::string& job_text) {
  Arguments job(recon_options());
  job.add_job_text(job_text, {});
  return request_of(job);
}

std::string typed_options(const PriorRequest& prior) { return listed(prior, " --{} {}"); }

}  // namespace proxtomo
