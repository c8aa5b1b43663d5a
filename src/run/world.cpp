#include "run/world.hpp"

#include "base/node.hpp"

namespace proxtomo {

std::string World::name(int rank) const { return fmt::format("rank {} on {}", rank, host_name()); }

std::optional<Message> World::receive() {
  if (to_self_.empty()) return {};
  Message message = std::move(to_self_.front());
  to_self_.pop_front();
  return message;
}

void World::together(const std::function<void()>& stage) const {
  const std::vector<Failure> failures = all_gather(Failure::of(stage));
  for (int rank = 0; rank < size(); ++rank) located(failures[rank], rank).raise();
}

void World::on_master(const std::function<void()>& stage) const {
  together([&] {
    if (is_master()) stage();
  });
}

Failure World::located(Failure failure, int from) const {
  if (!failure || failure.status() == kResumable || size() == 1) return failure;
  return {failure.cause, fmt::format("{} [{}]", failure.message, name(from))};
}

std::future<void> World::spawn(std::function<void()> work) {
  threads_.remove_if([](const std::future<void>& thread) {
    return thread.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  });
  std::packaged_task<void()> task(std::move(work));
  std::future<void> result = task.get_future();
  threads_.push_back(std::async(std::launch::async, std::move(task)));
  return result;
}

void World::aside(const std::string& stage, std::function<void()> work) {
  std::future<void> result = spawn(std::move(work));
  while (result.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) keep_watch({stage});
  result.get();
}

void World::keep_watch(const Headway& headway) const {
  check_ranks();
  interrupt_.check();
  if (is_master()) caller.show(headway);
}

void World::wait_until(const std::function<bool()>& is_over) const {
  for (Backoff backoff; !is_over(); std::this_thread::sleep_for(backoff.next())) check_ranks();
}

}  // namespace proxtomo
