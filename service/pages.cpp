#include "service/pages.hpp"

#include "base/text.hpp"
#include "scan/series.hpp"

namespace proxtomo::service {
namespace {

constexpr const char* kFirstPage = "index.html";

std::string page_name(const Readers& readers) {
  constexpr size_t kMostLetters = 100;
  const std::string names = replaced(readers.names(), "/", "_");
  return fmt::format("index-{}.html",
                     names.size() <= kMostLetters
                         ? names
                         : fmt::format("{}-{:x}", names.substr(0, kMostLetters), hash_of(names)));
}

}  // namespace

bool is_page_name(const std::string& name) {
  return name == kFirstPage || (name.starts_with("index-") && name.ends_with(".html"));
}

Pages::Pages(Path raw, Path out) : raw_(std::move(raw)), out_(std::move(out)) {
  create_directories(out_);
  check_output(out_ / kFirstPage, page_kind(), true);
  for (const Path& file : entries_of(out_)) {
    if (is_page_name(file.filename()) && page_kind().describes(file)) written_[file.filename()] = {};
  }
}

void Pages::write(const Overview& overview) {
  // A page that has not changed is renewed this often, to show that the server lives.
  constexpr double kRenewalSeconds = 300;
  const Readers widest = readers_of({raw_}, out_);
  const Overview empty{overview.is_served, overview.pause};
  std::map<Readers, Overview> parts{{widest, empty}};
  const auto add = [&](const Readers& readers, auto list, const auto& item) {
    const bool is_for_all = readers.cover(widest);
    if (is_for_all) (parts[widest].*list).push_back(item);
    if (!is_for_all || !(readers.are_all || widest.cover(readers)))
      (parts.try_emplace(readers, empty).first->second.*list).push_back(item);
  };
  for (const Row& row : overview.rows) add(row.job->readers, &Overview::rows, row);
  for (const PassedOver& files : overview.passed_over) add(files.readers, &Overview::passed_over, files);

  std::vector<std::string> others;
  for (const auto& [readers, part] : parts) {
    if (readers != widest) others.push_back(page_name(readers));
  }
  create_directories(out_);
  std::map<std::string, Written> now;
  for (const auto& [readers, part] : parts) {
    const std::string name = readers == widest ? kFirstPage : page_name(readers),
                      body = page_body(part, out_, readers == widest ? others : std::vector<std::string>{});
    Written& page = now[name] = written_[name];
    const std::uint64_t hash = hash_of(body + readers.names());
    if (hash == page.hash && seconds_now() < page.at + kRenewalSeconds && exists(out_ / name)) continue;
    check_output(out_ / name, page_kind(), true);
    replace_file(out_ / name, whole_page(body), readers);
    written_[name] = page = {hash, seconds_now()};
  }
  for (const auto& [name, page] : std::exchange(written_, now)) {
    if (!now.contains(name)) remove(out_ / name);
  }
}

}  // namespace proxtomo::service
