// The real master and workers, on a network that delays and reorders, with threads that run when it pleases.
#include <gtest/gtest.h>

#include <deque>
#include <random>

#include "run/master.hpp"
#include "run/worker.hpp"

namespace proxtomo::test {
namespace {

struct Network {
  explicit Network(int count) : ranks(count), died_at(count, kInfinity), lines(count * count) {}

  std::deque<Message>& line(int from, int to) { return lines[from * ranks + to]; }

  int ranks;
  double now = 0;
  std::vector<double> died_at;
  std::vector<std::deque<Message>> lines;
  std::string log;
};

class Plug final : public World {
 public:
  Plug(Network& network, int rank)
      : World({.tell = [&network](const Note& note) { network.log += note.words; }}),
        network_(network),
        rank_(rank) {}

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return network_.ranks; }
  [[nodiscard]] std::string name(int rank) const override { return std::to_string(rank); }
  [[nodiscard]] Presence presence(int rank) const override {
    const double silent = network_.now - network_.died_at[rank];
    return {silent > 2, silent > 30};
  }
  double seconds() override { return network_.now; }
  void send(int to, int tag, Packet body) override {
    network_.line(rank_, to).push_back({rank_, tag, std::move(body)});
  }
  bool sending() override { return !network_.line(rank_, 0).empty(); }
  std::future<void> spawn(std::function<void()> work) override {
    threads.push_back(std::move(work));
    return {};
  }

  std::vector<std::function<void()>> threads;

 private:
  Network& network_;
  int rank_;
};

float pixel_of(Index slice) { return static_cast<float>(slice + 1); }

Compute load(const Task& task, const Monitor& alive) {
  alive(0);
  return [task](const Monitor& monitor, const Emit& emit) {
    for (const Index slice : indices(task.slices)) {
      monitor(0);
      emit({{.slice = slice}, [slice] { return std::vector{pixel_of(slice)}; }});
    }
  };
}

struct File {
  std::map<Index, float> written, recorded;
};

struct Node {
  Node(Network& network, int rank, Farm given) : plug(network, rank), farm(std::move(given)) {
    worker.emplace(plug, farm);
  }

  Plug plug;
  Farm farm;
  std::optional<Worker> worker;
};

Farm farm_for(File& file, Index slices, BatchShape shape, bool writes, double stall) {
  Farm farm{indices({0, slices}), slices, shape, 2, load};
  if (writes) {
    farm.write = [&file](Index slice, std::span<const float> image) {
      file.written[slice] = image[0];
      return 0U;
    };
  }
  farm.record = [&file](const Done& done) {
    const Index slice = done.record.slice;
    if (!done.image.empty()) file.written[slice] = done.image[0];
    file.recorded[slice] = file.written.at(slice);
  };
  farm.stall_seconds = stall;
  return farm;
}

void run_job(unsigned seed, std::string& log) {
  std::mt19937 random(seed);
  const auto below = [&](size_t count) { return static_cast<int>(random() % count); };
  const int ranks = 1 + below(5), last_stall = below(4000);
  const Index slices = 1 + below(40);
  const BatchShape shape =
      below(2) == 0 ? BatchShape{4, 1, below(2) == 0, 1} : BatchShape{3, 3, true, {}, true};
  File file;
  Network network(ranks);
  std::deque<Node> nodes;
  for (int rank = 0; rank < ranks; ++rank) {
    nodes.emplace_back(network, rank, farm_for(file, slices, shape, rank == 0 || below(2) == 0, 3));
    if (rank > 0 && 2 * rank <= ranks && below(4) == 0) network.died_at[rank] = 0.1 * below(100);
  }
  Master master(nodes[0].plug, nodes[0].farm);
  // Each rank's link is down until then, and all that waited arrives at once.
  std::vector<double> down_until(ranks);
  const auto deliver = [&](int from, int to) {
    std::deque<Message>& line = network.line(from, to);
    if (network.now < std::max(down_until[from], down_until[to]) && from != to) return;
    for (int count = below(2) == 0 ? 1 : 100; count > 0 && !line.empty(); --count, line.pop_front())
      line.front().tag >= kAssign ? nodes[to].worker.value().take(line.front()) : master.take(line.front());
  };
  for (int step = 0; !master.ended(); ++step) {
    ASSERT_LT(step, 200000) << "the job does not end";
    network.now += 0.01;
    const int rank = below(ranks), action = below(100);
    Node& node = nodes[rank];
    if (action < 20) deliver(rank, 0);
    if (action >= 20 && action < 30) master.tend();
    if (network.now > network.died_at[rank]) continue;
    if (action >= 30 && action < 50) deliver(0, rank);
    if (action >= 50 && action < 90) node.worker.value().step();
    if (action >= 90 && action < 99 && !node.plug.threads.empty()) {
      std::swap(node.plug.threads.back(), node.plug.threads[below(node.plug.threads.size())]);
      const std::function<void()> work = std::move(node.plug.threads.back());
      node.plug.threads.pop_back();
      work();
    }
    if (action == 99 && rank > 0 && below(2) == 0) down_until[rank] = network.now + 0.1 * below(80);
    // From here on a batch that a worker has dropped is not taken back, and the job would never end.
    if (step == last_stall) nodes[0].farm.stall_seconds = kInfinity;
  }
  const Harvest outcome = master.harvest();
  log += network.log;
  EXPECT_FALSE(outcome.failure) << outcome.failure.message;
  for (const Index slice : indices({0, slices})) ASSERT_EQ(file.recorded[slice], pixel_of(slice));
  for (int rank = 0; rank < ranks; ++rank) {
    if (std::isfinite(network.died_at[rank])) continue;
    EXPECT_EQ(std::ranges::count(outcome.silent, rank), 0) << "a live rank was given up";
    EXPECT_TRUE(network.line(rank, 0).empty() && network.line(0, rank).empty()) << "a message is left over";
  }
}

TEST(Farm, EverySliceIsWrittenAndTheJobEndsWhateverTheOrderAndDelayOfMessages) {
  std::string log;
  for (unsigned seed = 0; seed < 1500 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    run_job(seed, log);
  }
  EXPECT_NE(log.find("has made no progress"), std::string::npos);
  EXPECT_NE(log.find("sends no heartbeat"), std::string::npos);
}

TEST(Farm, AnAssignmentThatArrivesWithARevokeIsKept) {
  File file;
  Network network(2);
  Node node(network, 1, farm_for(file, 2, {1, 1}, true, 3));
  Worker& worker = node.worker.value();
  worker.step();
  worker.take({0, kAssign, pack(Task{{0, 1}})});
  worker.step();
  worker.take({0, kRevoke});
  worker.take({0, kAssign, pack(Task{{1, 2}})});
  for (int step = 0; step < 20; ++step) {
    for (const auto& work : std::exchange(node.plug.threads, {})) work();
    worker.step();
  }
  EXPECT_EQ(file.written, (std::map<Index, float>{{1, pixel_of(1)}}));
}

}  // namespace
}  // namespace proxtomo::test
