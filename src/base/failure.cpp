#include "base/failure.hpp"

#include <array>

#include "base/json.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace {

/// In the order of Cause.
constexpr std::array kCauseNames{"none", "input", "unfinished", "foreign",   "no_room", "disk",
                                 "busy", "stop",  "deadline",   "lost_rank", "gave_up", "machine"};

}  // namespace

Failure Failure::from(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {Cause::machine, "out of memory. Give a lower --memory, or use --bin", std::current_exception()};
  Cause cause = Cause::machine;
  if (const auto* refusal = dynamic_cast<const InputError*>(&error)) cause = refusal->cause;
  if (const auto* stop = dynamic_cast<const Cancelled*>(&error)) cause = stop->cause;
  if (const auto* system = dynamic_cast<const std::system_error*>(&error);
      system != nullptr && cause_of_failed_write(system->what()) == Cause::no_room)
    cause = Cause::no_room;
  return {cause, abridged(error.what()), std::current_exception()};
}

Failure Failure::of(const std::function<void()>& work) {
  try {
    work();
    return {};
  } catch (const std::exception& error) {
    return from(error);
  }
}

ExitStatus Failure::status() const {
  if (cause == Cause::none) return kComplete;
  if (is_stop() || cause == Cause::lost_rank) return kResumable;
  return cause == Cause::machine || cause == Cause::gave_up ? kFailed : kBadInput;
}

void Failure::raise() const {
  if (status() == kBadInput) throw InputError(message, cause);
  if (cause == Cause::machine && thrown) std::rethrow_exception(thrown);
  if (cause == Cause::machine) throw std::runtime_error(message);
  if (cause != Cause::none) throw Cancelled(message, cause);
}

std::string name_of(Cause cause) { return kCauseNames.at(static_cast<size_t>(cause)); }

Cause cause_named(const std::string& name) {
  const auto* found = std::ranges::find(kCauseNames, name);
  return found == kCauseNames.end() ? Cause::machine : static_cast<Cause>(found - kCauseNames.begin());
}

void check_verdict_file(const Path& file) {
  const auto is_verdict = [](const Path& path) {
    return file_size(path) < 1 << 16 && read_verdict(path).has_value();
  };
  check_output(file, {"a verdict", is_verdict}, true);
}

void await_verdict(const Path& file, const Readers& readers) {
  remove(file);
  create_file_for(file, readers, Use::record);
}

void write_verdict(const Path& file, const Failure& failure) {
  const Json verdict{
      {"status", failure.status()}, {"cause", name_of(failure.cause)}, {"message", failure.message}};
  Failure::of([&] {
    check_verdict_file(file);
    write_file(file, dumped(verdict) + "\n");
  });
}

std::optional<Failure> read_verdict(const Path& file) {
  const Json verdict = read_json(file);
  if (!verdict.contains("cause")) return {};
  return Failure{cause_named(member<std::string>(verdict, "cause")), member<std::string>(verdict, "message")};
}

}  // namespace proxtomo
