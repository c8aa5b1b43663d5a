#include "mpi/world.hpp"

#include <mpi.h>

#include <cstdlib>
#include <set>
#include <thread>

#include "base/text.hpp"

namespace proxtomo::mpi {
namespace {

bool has_launcher() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"},
                             [](const char* name) { return getenv(name) != nullptr; });
}

bool is_done(MPI_Request& request) {
  int done = 0;
  MPI_Test(&request, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

void sleep_until_done(MPI_Request& request) {
  for (Backoff backoff; !is_done(request);) std::this_thread::sleep_for(backoff.next());
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

}  // namespace

struct World::Transfer {
  Message message;
  MPI_Request request = MPI_REQUEST_NULL;
  Stopwatch age = {};
};

Failure Failure::from(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {kFailed, "out of memory. Give a lower --memory, or use --bin"};
  return {exit_status(error), abridged(error.what())};
}

void Failure::raise() const {
  if (status == kBadInput) throw InputError(message);
  if (status == kResumable) throw Cancelled(message);
  if (status != kComplete) throw std::runtime_error(message);
}

World::World() : launched_(has_launcher()) {
  if (!launched_) return;
  // Prefer ROMIO. OMPIO sets up a shared file pointer, which we never use; a kill leaves its files
  // and its semaphore behind, and the semaphore can block the next open for ever.
  setenv("OMPI_MCA_io_ompio_priority", "1", 0);
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
  MPI_Comm_size(MPI_COMM_WORLD, &size_);
  // HDF5 calls MPI as it starts, which only this thread may do.
  H5open();
}

World::~World() {
  if (!launched_) return;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  sleep_until_done(request);
  if (!h5::can_shut_down()) abort(kBadInput);
  // Finalising shuts HDF5 down, under a cancelled thread that may still be reading.
  static const h5::Lock kHeldToTheEnd;
  MPI_Finalize();
}

void World::send(int to, int tag, Packet body) {
  if (to == rank_) return to_self_.push_back({rank_, tag, std::move(body)});
  if (body.size() > std::numeric_limits<int>::max())
    fail("a slice is too large to send between ranks. Use --writer parallel");
  auto& [message, request, age] = outgoing_.emplace_back(Transfer{{rank_, tag, std::move(body)}});
  MPI_Isend(message.body.data(), static_cast<int>(message.body.size()), MPI_BYTE, to, tag, MPI_COMM_WORLD,
            &request);
}

bool World::sending() {
  outgoing_.remove_if([](Transfer& transfer) { return is_done(transfer.request); });
  return !outgoing_.empty();
}

void World::start_receives() {
  // Few slices are on their way at once, to bound the memory; one whose sender has stopped takes no turn.
  constexpr Index kMostIncoming = 4;
  const auto is_moving = [](const Transfer& transfer) { return transfer.age.seconds() < 0.25; };
  // A probe that finds nothing may still make the progress that lets the next one see a message.
  for (int misses = 0; misses < 2 && std::ranges::count_if(incoming_, is_moving) < kMostIncoming;) {
    int found = 0, length = 0;
    MPI_Message match = MPI_MESSAGE_NULL;
    MPI_Status status{};
    MPI_Improbe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &found, &match, &status);
    misses += found == 0 ? 1 : 0;
    if (found == 0) continue;
    MPI_Get_count(&status, MPI_BYTE, &length);
    auto& [message, request, age] =
        incoming_.emplace_back(Transfer{{status.MPI_SOURCE, status.MPI_TAG, Packet(length, '\0')}});
    MPI_Imrecv(message.body.data(), length, MPI_BYTE, &match, &request);
  }
}

std::optional<Message> World::receive() {
  if (!to_self_.empty()) {
    Message message = std::move(to_self_.front());
    to_self_.pop_front();
    return message;
  }
  if (size_ == 1) return {};
  sending();
  start_receives();
  // Each sender's messages keep their order.
  std::set<int> unfinished;
  for (auto transfer = incoming_.begin(); transfer != incoming_.end(); ++transfer) {
    if (unfinished.contains(transfer->message.from) || !is_done(transfer->request)) {
      unfinished.insert(transfer->message.from);
      continue;
    }
    Message message = std::move(transfer->message);
    incoming_.erase(transfer);
    return message;
  }
  return {};
}

bool World::is_transferring() const {
  const auto is_fresh = [](const Transfer& transfer) { return transfer.age.seconds() < 1; };
  return std::ranges::any_of(incoming_, is_fresh) || std::ranges::any_of(outgoing_, is_fresh);
}

std::vector<Packet> World::gather_packets(const Packet& mine) const {
  if (size_ == 1) return {mine};
  const int length = static_cast<int>(mine.size());
  std::vector<int> lengths(size_), starts(size_);
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallgather(&length, 1, MPI_INT, lengths.data(), 1, MPI_INT, MPI_COMM_WORLD, &request);
  sleep_until_done(request);
  std::exclusive_scan(lengths.begin(), lengths.end(), starts.begin(), 0);
  Packet all(starts.back() + lengths.back(), '\0');
  MPI_Iallgatherv(mine.data(), length, MPI_BYTE, all.data(), lengths.data(), starts.data(), MPI_BYTE,
                  MPI_COMM_WORLD, &request);
  sleep_until_done(request);
  std::vector<Packet> packets(size_);
  for (int rank = 0; rank < size_; ++rank) packets[rank] = all.substr(starts[rank], lengths[rank]);
  return packets;
}

void World::together(const std::function<void()>& stage) const {
  Failure mine;
  try {
    stage();
  } catch (const std::exception& error) {
    mine = Failure::from(error);
  }
  for (const Failure& failure : all_gather(mine)) failure.raise();
}

void World::on_master(const std::function<void()>& stage) const {
  together([&] {
    if (is_master()) stage();
  });
}

h5::Handle World::parallel_access() {
  const h5::Lock lock;
  h5::Handle access = h5::plain_access();
  h5::check(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
  return access;
}

void World::abort(int status) {
  MPI_Abort(MPI_COMM_WORLD, status);
  std::_Exit(status);
}

}  // namespace proxtomo::mpi
