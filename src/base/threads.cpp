#include "base/threads.hpp"

#include <pthread.h>

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "base/activity.hpp"

namespace proxtomo {
namespace {

thread_local bool is_at_work = false;

/// A wake-up takes some tens of microseconds, so a wait that is likely to be shorter is polled.
template <class Condition>
void poll_briefly(const Condition& condition) {
  constexpr double kSeconds = 1e-4;
  for (const Stopwatch clock; !condition() && clock.seconds() < kSeconds;) {
  }
}

/// The helpers of one calling thread.
class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  ~Team() {
    announce([&] { closed_ = true; });
  }

  void run(int threads, Index count, const std::function<void(Index, int)>& work) {
    while (std::ssize(helpers_) < threads - 1)
      helpers_.emplace_back(&Team::help, this, static_cast<int>(helpers_.size()) + 1);
    announce([&] {
      work_ = &work;
      seats_ = threads;
      count_ = count;
      next_ = 0;
    });
    take_tasks(0);
    poll_briefly([&] { return busy_ == 0; });
    std::unique_lock lock(mutex_);
    seats_ = 0;
    left_.wait(lock, [&] { return busy_ == 0; });
    if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  }

 private:
  template <class Change>
  void announce(const Change& change) {
    {
      const std::scoped_lock lock(mutex_);
      change();
      ++round_;
    }
    called_.notify_all();
  }

  void take_tasks(int seat) {
    is_at_work = true;
    try {
      for (Index task = next_++; task < count_; task = next_++) {
        (*work_)(task, seat);
        note_activity();
      }
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!error_) error_ = std::current_exception();
      next_ = count_;
    }
    is_at_work = false;
  }

  void help(int seat) {
    for (Index seen = 0;;) {
      poll_briefly([&] { return round_ != seen; });
      std::unique_lock lock(mutex_);
      called_.wait(lock, [&] { return round_ != seen; });
      seen = round_;
      if (closed_) return;
      if (seat >= seats_) continue;
      ++busy_;
      lock.unlock();
      take_tasks(seat);
      lock.lock();
      if (--busy_ == 0) left_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable called_, left_;
  const std::function<void(Index, int)>* work_ = nullptr;
  Index count_ = 0;
  std::atomic<Index> next_ = 0, round_ = 0, busy_ = 0;
  int seats_ = 0;
  bool closed_ = false;
  std::exception_ptr error_;
  std::vector<std::jthread> helpers_;  // last, to be joined first
};

Team& own_team() {
  thread_local std::unique_ptr<Team> team;
  // A forked child has none of the helpers, and their locks stay as they were. So it leaves that team alone.
  [[maybe_unused]] static const int kRegistered =
      pthread_atfork(nullptr, nullptr, [] { [[maybe_unused]] const Team* left = team.release(); });
  if (!team) team = std::make_unique<Team>();
  return *team;
}

}  // namespace

void in_parallel(int threads, Index count, const std::function<void(Index, int)>& work) {
  if (threads > 1 && count > 1 && !is_at_work) return own_team().run(threads, count, work);
  for (Index task = 0; task < count; ++task) {
    work(task, 0);
    note_activity();
  }
}

int usable_cores() {
  cpu_set_t cores{};
  return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

BorrowedCores::BorrowedCores(const cpu_set_t& cores) {
  sched_getaffinity(0, sizeof(own_), &own_);
  sched_setaffinity(0, sizeof(cores), &cores);
}

BorrowedCores::~BorrowedCores() { sched_setaffinity(0, sizeof(own_), &own_); }

}  // namespace proxtomo
