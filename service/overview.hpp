#pragma once

#include "service/job.hpp"
#include "service/watcher.hpp"

/// A queue as people see it: in JSON, as a table and as a page.
namespace proxtomo::service {

inline constexpr const char* kQueueIsFull = "the queue's disk is full. The jobs go on when there is room";

struct Row {
  const Job* job;
  std::string state, why;  ///< the state is "interrupted" where a job was cut off and no server is there
  Index done = 0, slices = 0;
  std::optional<double> seconds_left = {};
  std::vector<std::string>
      warnings;  ///< the gravest first: the volume's once it has begun, and the preview's before

  Row(const Job& of, bool is_served);
  /// "12/64", and "3 min 20 s"; empty where they are not known.
  [[nodiscard]] std::string progress() const;
  [[nodiscard]] std::string time_left() const;
  /// Why it waits or has failed, or else what its volume gains.
  [[nodiscard]] std::string remark() const;
};

struct Overview {
  bool is_served = false;
  std::string pause;      ///< why the queue is paused, if it is
  std::vector<Row> rows;  ///< without the files that are no scans
  std::vector<PassedOver> passed_over = {};

  void add(const Job& job);
  /// "3 running, 20 done".
  [[nodiscard]] std::string counts() const;
};

Json to_json(const Overview& overview);
std::string to_table(const Overview& overview);
/// For a page in `out`, with the newest scan first, and with links to the `other_pages`.
std::string page_body(const Overview& overview, const Path& out, const std::vector<std::string>& other_pages);
/// With the time. It needs no script, and refreshes itself.
std::string whole_page(const std::string& body);
OutputKind page_kind();

}  // namespace proxtomo::service
