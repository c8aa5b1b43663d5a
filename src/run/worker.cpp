#include "run/worker.hpp"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "base/activity.hpp"
#include "base/threads.hpp"

namespace proxtomo {
namespace {

/// With no early exit, so that the compiler vectorises it.
bool are_all_finite(std::span<const float> values) {
  int others = 0;
  for (const float value : values)
    others |= static_cast<int>(!(std::abs(value) <= std::numeric_limits<float>::max()));
  return others == 0;
}

}  // namespace

/// The threads keep this alive, since a stop may leave them behind.
struct Worker::Shared {
  std::function<Compute(const Task&, const Monitor&)>
      load;  // first, to go last: the rest points into its backend
  std::mutex mutex;
  std::condition_variable changed;
  bool news = false, moved = false, cancelled = false, loading = false, computing = false;
  double partial = 0;
  Compute loaded;
  std::deque<FinishedSlice> finished;
  Failure failure;
  RankTimes times;

  template <class Change>
  void update(const Change& change) {
    const std::scoped_lock lock(mutex);
    change();
    news = moved = true;
    changed.notify_one();
  }
};

Worker::Worker(World& world, const Farm& farm)
    : world_(world), farm_(farm), shared_(std::make_shared<Shared>()) {
  shared_->load = farm.load;
}

Worker::~Worker() { abandon_work(); }

void Worker::abandon_work() {
  shared_->update([&] {
    shared_->cancelled = true;
    times_.read += std::exchange(shared_->times.read, 0);
    times_.compute += std::exchange(shared_->times.compute, 0);
  });
}

void Worker::launch(bool Shared::*running, double RankTimes::*account,
                    std::function<void(Shared&, const Monitor&)> work) {
  shared_->update([&] { (*shared_).*running = true; });
  world_.spawn([shared = shared_, running, account, work = std::move(work)]() mutable {
    const Stopwatch clock;
    double booked = 0;
    const auto book = [&] {
      shared->times.*account += clock.seconds() - std::exchange(booked, clock.seconds());
    };
    const Failure failure = Failure::of([&] {
      work(*shared, [&](double partial) {
        note_activity();
        const std::scoped_lock lock(shared->mutex);
        if (shared->cancelled) throw Cancelled("cancelled");
        book();
        shared->moved = true;
        if (running == &Shared::computing) shared->partial = partial;
      });
    });
    work = nullptr;
    shared->update([&] {
      book();
      (*shared).*running = false;
      if (failure && !shared->cancelled) shared->failure = failure;
    });
  });
}

void Worker::take(const Message& message) {
  if (message.tag == kAssign) {
    asked_ = false;
    // It waits for the threads of revoked work to end, which would cancel it with them.
    assigned_ = unpack<Task>(message.body);
    return;
  }
  assigned_.reset();
  abandon_work();
  stopping_ = message.tag == kStop;
  if (!stopping_) world_.send(0, kProgress, pack(0.0));
}

bool Worker::step() {
  if (ended_) return false;
  try {
    // A GPU gets its next batch before the last one is fetched, so that the two overlap.
    if (!stopping_ && !failure_ && advance()) return true;
    if (write_some()) return true;
    if (!stopping_) return false;
  } catch (const std::exception& error) {
    world_.send(0, kFailure, pack(failure_ = Failure::from(error)));
    return true;
  }
  if (const std::scoped_lock lock(shared_->mutex); !shared_->finished.empty()) return false;
  times_.wait = std::max(0.0, clock_.seconds() - times_.compute);
  world_.send(0, kGoodbye, pack(Goodbye{times_, Failure::of(farm_.sync)}));
  return ended_ = true;
}

bool Worker::write_some() {
  // Images wait where they are, not in MPI's queues.
  if (!farm_.write && world_.sending()) return false;
  std::unique_lock lock(shared_->mutex);
  if (shared_->cancelled && !stopping_) shared_->finished.clear();
  if (shared_->finished.empty()) return false;
  // An image is held until it is written.
  constexpr int kMostAtOnce = 8;
  std::vector<FinishedSlice> slices;
  for (; !shared_->finished.empty() && std::ssize(slices) < std::min(3 * farm_.threads - 2, kMostAtOnce);
       shared_->finished.pop_front())
    slices.push_back(std::move(shared_->finished.front()));
  lock.unlock();
  const Stopwatch clock;
  std::vector<Done> fetched(slices.size());
  std::vector<std::atomic<bool>> is_ready(slices.size());
  size_t written = 0;
  const auto write_ready = [&] {
    for (; written < slices.size() && is_ready[written]; ++written) {
      Done& done = fetched[written];
      done.record.rank = world_.rank();
      if (farm_.write) done.evidence = farm_.write(done.record.slice, std::exchange(done.image, {}));
      world_.send(0, kDone, pack(std::move(done)));
    }
  };
  // Only this thread may call MPI. It writes what is ready, while the others fetch more.
  in_parallel(farm_.threads, std::ssize(slices), [&](Index i, int seat) {
    auto& [record, image, evidence] = fetched[i] = {slices[i].record, slices[i].fetch()};
    if (!are_all_finite(image))
      fail("slice {} came out with values that are not numbers. Check --lipschitz and --tv", record.slice);
    record.checksum = checksum_of(image);
    is_ready[i] = true;
    if (seat == 0) write_ready();
  });
  write_ready();
  times_.write += clock.seconds();
  return true;
}

bool Worker::advance() {
  world_.interrupt().check();
  std::unique_lock lock(shared_->mutex);
  shared_->failure.raise();
  if (shared_->cancelled) {
    // After a revoke the old threads must end first: they share the backend with the new ones.
    if (shared_->loading || shared_->computing) return false;
    shared_->loaded = nullptr;
    shared_->finished.clear();
    shared_->cancelled = false;
  }
  // The time left is judged on the first seconds too, so those are told more finely.
  const double interval = std::min({0.5, farm_.stall_seconds / 4, 0.02 + clock_.seconds() / 20});
  if (shared_->moved && world_.seconds() - reported_at_ > interval) {
    shared_->moved = false;
    reported_at_ = world_.seconds();
    world_.send(0, kProgress, pack(shared_->computing ? shared_->partial : 0));
  }
  // Written slices make room for the next batch.
  if (shared_->loaded && !shared_->computing &&
      std::ssize(shared_->finished) <=
          (farm_.shape.writes_behind ? farm_.shape.slices * farm_.layout.window : 0)) {
    shared_->partial = 0;
    Compute compute = std::exchange(shared_->loaded, nullptr);
    lock.unlock();
    launch(&Shared::computing, &RankTimes::compute,
           [compute = std::move(compute)](Shared& shared, const Monitor& monitor) {
             compute(monitor, [&](FinishedSlice slice) {
               shared.update([&] { shared.finished.push_back(std::move(slice)); });
             });
           });
    return true;
  }
  if (asked_ || shared_->loading || shared_->loaded || (shared_->computing && !farm_.shape.loads_ahead))
    return false;
  if (assigned_) {
    lock.unlock();
    launch(&Shared::loading, &RankTimes::read,
           [task = std::exchange(assigned_, {}).value()](Shared& shared, const Monitor& alive) {
             Compute compute = shared.load(task, alive);
             shared.update([&] { shared.loaded = std::move(compute); });
           });
    return true;
  }
  world_.send(0, kRequest, pack(farm_.shape));
  return asked_ = true;
}

void Worker::nap(std::chrono::microseconds pause) {
  std::unique_lock lock(shared_->mutex);
  shared_->changed.wait_for(lock, pause, [&] { return std::exchange(shared_->news, false); });
}

}  // namespace proxtomo
