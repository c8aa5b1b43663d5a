#pragma once

#include "service/overview.hpp"

namespace proxtomo::service {

bool is_page_name(const std::string& name);

/// index.html is for those who may list the watched folder, and has what all of them may see. Each other set
/// of readers gets a page that only they may open.
class Pages {
 public:
  Pages(Path raw, Path out);

  void write(const Overview& overview);

 private:
  struct Written {
    std::uint64_t hash = 0;
    double at = 0;
  };

  Path raw_, out_;
  std::map<std::string, Written> written_;
};

}  // namespace proxtomo::service
