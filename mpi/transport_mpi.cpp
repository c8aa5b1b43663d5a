#include <fcntl.h>
#include <mpi.h>

#include <list>
#include <set>

#include "base/text.hpp"
#include "mpi/pulse.hpp"
#include "mpi/transport.hpp"

namespace proxtomo::mpi {
namespace {

/// Slurm's cray_shasta plug-in sets only the last before version 23.02.
bool has_launcher() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PALS_RANKID"},
                             [](const char* name) { return getenv(name) != nullptr; });
}

bool is_done(MPI_Request& request) {
  int done = 0;
  MPI_Test(&request, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

class MpiTransport final : public Transport {
 public:
  MpiTransport() {
    // Prefer ROMIO. OMPIO sets up a shared file pointer, which we never use; a kill leaves its files
    // and its semaphore behind, and the semaphore can block the next open for ever.
    setenv("OMPI_MCA_io_ompio_priority", "1", 0);
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &threading_);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    // HDF5 calls MPI as it starts, which only this thread may be allowed to do.
    H5open();
  }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] bool is_threaded() const override { return threading_ == MPI_THREAD_MULTIPLE; }

  void send(int to, int tag, Packet body) override {
    if (body.size() > std::numeric_limits<int>::max())
      fail("a slice is too large to send between ranks. Use --writer parallel");
    auto& [message, request, age] = outgoing_.emplace_back(Transfer{{rank_, tag, std::move(body)}});
    MPI_Isend(message.body.data(), static_cast<int>(message.body.size()), MPI_BYTE, to, tag, MPI_COMM_WORLD,
              &request);
  }

  bool sending() override {
    outgoing_.remove_if([](Transfer& transfer) { return is_done(transfer.request); });
    return !outgoing_.empty();
  }

  std::optional<Message> receive() override {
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

  [[nodiscard]] bool is_transferring() const override {
    const auto is_fresh = [](const Transfer& transfer) { return transfer.age.seconds() < 1; };
    return std::ranges::any_of(incoming_, is_fresh) || std::ranges::any_of(outgoing_, is_fresh);
  }

  std::vector<Packet> gather(const Packet& mine, const Wait& wait_until) override {
    Gathering& now = gathering_;
    now = {mine, {}, static_cast<int>(mine.size()), std::vector<int>(size_), std::vector<int>(size_)};
    MPI_Iallgather(&now.length, 1, MPI_INT, now.lengths.data(), 1, MPI_INT, MPI_COMM_WORLD, &now.request);
    wait_until([&] { return is_done(now.request); });
    std::exclusive_scan(now.lengths.begin(), now.lengths.end(), now.starts.begin(), 0);
    now.all.resize(now.starts.back() + now.lengths.back());
    MPI_Iallgatherv(now.mine.data(), now.length, MPI_BYTE, now.all.data(), now.lengths.data(),
                    now.starts.data(), MPI_BYTE, MPI_COMM_WORLD, &now.request);
    wait_until([&] { return is_done(now.request); });
    std::vector<Packet> packets(size_);
    for (int rank = 0; rank < size_; ++rank)
      packets[rank] = now.all.substr(now.starts[rank], now.lengths[rank]);
    return packets;
  }

  void start_heartbeats(Watch& watch) override { pulse_.emplace(watch); }

  void finalize() override {
    if (pulse_) pulse_->finish();
    // Finalising shuts HDF5 down, under a cancelled thread that may still be reading.
    static const h5::Lock kHeldToTheEnd;
    MPI_Finalize();
  }

  void abort(int status) override { MPI_Abort(MPI_COMM_WORLD, status); }

  void create_striped(const Path& path, Index stripes) const override {
    // ROMIO takes what is before a colon for the name of a file system.
    const PosixFile folder(absolute(path).parent_path(), O_PATH);
    const Path plain = folder.own_name() / replaced(path.filename(), ":", "_");
    MPI_Info hints = MPI_INFO_NULL;
    MPI_Info_create(&hints);
    MPI_Info_set(hints, "striping_factor", std::to_string(stripes).c_str());
    MPI_Info_set(hints, "striping_unit", std::to_string(4 << 20).c_str());
    MPI_File file = MPI_FILE_NULL;
    if (MPI_File_open(MPI_COMM_SELF, plain.c_str(), MPI_MODE_CREATE | MPI_MODE_EXCL | MPI_MODE_WRONLY, hints,
                      &file) == MPI_SUCCESS) {
      MPI_File_close(&file);
      rename(plain, path);
    }
    MPI_Info_free(&hints);
  }

  [[nodiscard]] h5::Handle parallel_access() const override {
    const h5::Lock lock;
    h5::Handle access = h5::plain_access();
    h5::check(H5Pset_fapl_mpio(access, MPI_COMM_SELF, MPI_INFO_NULL));
    return access;
  }

 private:
  struct Transfer {
    Message message;
    MPI_Request request = MPI_REQUEST_NULL;
    Stopwatch age = {};
  };

  struct Gathering {
    Packet mine, all;
    int length = 0;
    std::vector<int> lengths, starts;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  void start_receives() {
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

  int rank_ = 0, size_ = 1, threading_ = 0;
  std::list<Transfer> outgoing_, incoming_;
  /// MPI may still use its buffers after a wait was given up.
  Gathering gathering_;
  std::optional<Pulse> pulse_;
};

}  // namespace

std::unique_ptr<Transport> join_ranks() {
  return has_launcher() ? std::make_unique<MpiTransport>() : nullptr;
}

std::string library_version() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> version{};
  int length = 0;
  MPI_Get_library_version(version.data(), &length);
  return version.data();
}

}  // namespace proxtomo::mpi
