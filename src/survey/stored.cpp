// A survey in a volume is CBOR, which keeps every bit of a number, and then its CRC-32. The fields' names are
// a part of the volume's format. One that is missing has its default.
#include <nlohmann/json.hpp>

#include "survey/survey.hpp"

namespace proxtomo {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Range, begin, end)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(BeamChange, level, lean, columns, modes, mode_weights,
                                                row_limit)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Hardening, coefficients, reach)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Calibration, kind, crop, flats, darks, plain_mean, flat_level,
                                                dark_level, gain, beam, hardening, phase_length,
                                                masks_bad_rays, unlit_level, dark_noise, saturation, center,
                                                tilt, shifts, lifts)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Piece, views, calibration, lit, axis_offset, slip, offset)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Tower, heights, rows, views, is_helix, coverage, pixel_errors)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(TimeStep, views, time, duration)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Timeline, steps, is_in_seconds)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(RayNoise, gradient, pixel_share, variance, residual)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Survey, calibration, angles, shape, covered, has_air, noise,
                                                peak, tv, sample_slice, fingerprint, angle_changes, timeline,
                                                pieces, busiest_step, tower, stage_height)

std::vector<std::uint8_t> stored_form(const Survey& survey) {
  std::vector<std::uint8_t> bytes = nlohmann::json::to_cbor(survey);
  std::ranges::copy(pack(checksum_of(bytes)), std::back_inserter(bytes));
  return bytes;
}

std::optional<Survey> survey_in(std::span<const std::uint8_t> bytes) {
  constexpr size_t kSealBytes = sizeof(std::uint32_t);
  if (bytes.size() <= kSealBytes) return {};
  const std::span body = bytes.first(bytes.size() - kSealBytes);
  if (pack(checksum_of(body)) != Packet(bytes.end() - kSealBytes, bytes.end())) return {};
  return nlohmann::json::from_cbor(body.begin(), body.end()).get<Survey>();
}

}  // namespace proxtomo
