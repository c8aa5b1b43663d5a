#pragma once

#include "service/queue.hpp"

/// People steer a server through small files in the queue's requests/, so they need no port and no signal.
namespace proxtomo::service {

struct Posted {
  Path file;  ///< which the server removes
  Path base;
  bool is_watched = false;
};

/// `action` is "cancel" or "retry". `name` is a job as `status` shows it, with or without its ending, or the
/// path of its scan or volume. Refuses a name that fits none.
Posted post_request(const Path& folder, const std::string& action, const std::string& name);

/// Carries out the requests that wait. `call_off` stops the work on a job, and says whether it could.
void serve_requests(Queue& queue, const std::function<bool(Job&)>& call_off);

}  // namespace proxtomo::service
