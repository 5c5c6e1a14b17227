// One scene over several ranks, against one tracker. The ranks are threads.
#include <barrier>
#include <map>
#include <set>
#include <thread>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

constexpr int rank_count = 4;

/// Calls work(ranks) on each. All of them take part in each exchange.
void on_all_ranks(const std::function<void(const Ranks&)>& work) {
  std::barrier meeting(rank_count);
  std::array<std::vector<double>, rank_count> terms;
  std::array<std::array<std::string, rank_count>, rank_count> mail;
  const auto sum = [&](int rank, std::span<double> values) {
    terms.at(rank).assign(values.begin(), values.end());
    meeting.arrive_and_wait();
    std::ranges::fill(values, 0);
    for (const std::vector<double>& own : terms)
      std::ranges::transform(values, own, values.begin(), std::plus{});
    meeting.arrive_and_wait();
  };
  const auto exchange = [&](int rank, std::span<const int> peers,
                            std::span<const std::string> messages) {
    for (std::size_t k = 0; k < peers.size(); ++k) mail.at(peers[k]).at(rank) = messages[k];
    meeting.arrive_and_wait();
    std::vector<std::string> answers;
    for (const int peer : peers) answers.push_back(std::exchange(mail.at(rank).at(peer), {}));
    meeting.arrive_and_wait();
    return answers;
  };
  std::vector<std::jthread> threads;
  threads.reserve(rank_count);
  for (int rank = 0; rank < rank_count; ++rank)
    threads.emplace_back(work, Ranks{rank, rank_count, -1, std::bind_front(sum, rank),
                                     std::bind_front(exchange, rank)});
}

struct Sharing {
  Scene scene;
  TrackerOptions options = usual_options(Backend::cpu);
  int scans = 30;

  // For each rank and scan.
  std::array<std::vector<std::vector<Track>>, rank_count> tracks{};
  TrackerSummary summary{};

  template <class AnyTracker>
  std::vector<std::vector<Track>> play(AnyTracker& tracker) const {
    SceneSimulator simulator(scene);
    std::vector<std::vector<Track>> all;
    for (int k = 0; k < scans; ++k) {
      const SceneScan& scan = simulator.next();
      tracker.receive(scan.time, {{.z = scan.detections,
                                   .times = options.scan_time > 0 ? std::span(scan.looks[0].times)
                                                                  : std::span<const double>{}}});
      all.push_back(tracker.tracks({options.max_lag}));
    }
    return all;
  }

  /// Returns how many tracks went from one rank to another.
  int expect_as_one_tracker() {
    options.filter.threads = 1;
    on_all_ranks([&](const Ranks& ranks) {
      SharedTracker<double> tracker(scene.motion, scene.sensor, options, ranks);
      tracks.at(ranks.rank) = play(tracker);
      if (const TrackerSummary whole = tracker.summary(); ranks.rank == 0) summary = whole;
    });
    Tracker<double> alone(scene.motion, scene.sensor, options);
    const std::vector<std::vector<Track>> expected = play(alone);

    std::set<std::pair<Index, Index>> id_pairs;
    std::set<std::pair<Index, int>> owners;
    double rows = 0;
    double shared_rows = 0;
    for (int k = 0; k < scans; ++k) {
      const std::map<Index, Index> ids = ids_by_detection(k, owners);
      for (const Track& track : expected[k]) {
        rows += track.detection >= 0 ? 1 : 0;
        if (!ids.contains(track.detection_number)) continue;
        shared_rows += 1;
        id_pairs.emplace(track.id, ids.at(track.detection_number));
      }
    }
    const auto ids = static_cast<double>(alone.summary().tracks);
    EXPECT_GT(shared_rows, 0.995 * rows);
    EXPECT_LE(static_cast<double>(id_pairs.size()), 1.01 * ids);
    EXPECT_NEAR(static_cast<double>(summary.tracks), ids, 0.01 * ids);
    EXPECT_EQ(summary.detections, alone.summary().detections);
    return static_cast<int>(std::ssize(owners) - summary.tracks);
  }

  std::map<Index, Index> ids_by_detection(int scan, std::set<std::pair<Index, int>>& owners) const {
    std::map<Index, Index> by_detection;
    std::set<Index> ids;
    for (int rank = 0; rank < rank_count; ++rank) {
      for (const Track& track : tracks.at(rank)[scan]) {
        owners.emplace(track.id, rank);
        EXPECT_TRUE(ids.insert(track.id).second) << "id " << track.id << " twice";
        EXPECT_TRUE(track.detection < 0 ||
                    by_detection.emplace(track.detection_number, track.id).second);
      }
    }
    return by_detection;
  }
};

TEST(SharedScene, TracksKeepTheirIdsAcrossBorders) {
  for (const auto& [association, lag] :
       {std::pair(Association::mht, 0), {Association::mht, 3}, {Association::gnn, 0}}) {
    Sharing sharing{{.targets = 600}, usual_options(Backend::cpu, association)};
    sharing.options.max_lag = lag;
    EXPECT_GT(sharing.expect_as_one_tracker(), 30);
    EXPECT_LT(sharing.summary.bytes_between_ranks, 100 * sharing.summary.detections);
  }
}

TEST(SharedScene, BordersFollowAnUnevenCrowdThatDrifts) {
  Sharing sharing{{.clutter_density = 1e-6, .field_of_view = {{0, 30'000}, {0, 2000}}}};
  for (int k = 0; k < 480; ++k) {
    const int column = k / 8;
    sharing.scene.starts.emplace_back(
        Eigen::Vector4d(100.0 * column + 5.0 * column * column, 250 * (k % 8), 15, 0));
  }
  sharing.scans = 60;
  sharing.expect_as_one_tracker();
  for (const auto& own : sharing.tracks)
    EXPECT_NEAR(static_cast<double>(own.back().size()), 120, 25);
}

TEST(SharedScene, WithARadarWhoseReportsHaveTheirOwnTimes) {
  Sharing sharing{{cruise, RangeBearing<>{3, 0.001, {-500, -500}}, 200, 400}};
  sharing.scene.timing = Timing::rotating;
  sharing.scene.clutter_density = sharing.options.clutter_density = 2e-3;
  sharing.options.birth_density = 5e-4;
  sharing.options.scan_time = 1;
  sharing.scans = 20;
  EXPECT_GT(sharing.expect_as_one_tracker(), 2);
}

TEST(SharedScene, AnErrorOnOneRankIsThrownOnAll) {
  on_all_ranks([](const Ranks& ranks) {
    SharedTracker<double> tracker(cruise, radar, usual_options(Backend::cpu), ranks);
    const Numbers z{1, ranks.rank == 2 ? inf : 0};
    EXPECT_TRUE(
        refuses([&] { tracker.scan(0, z); }, {"rank 2: ", "component 1 of detection 0 is inf"}));
    EXPECT_THROW(tracker.tracks(), DeviceError);
  });
  EXPECT_TRUE(refuses(
      [] {
        SharedTracker<double>(cruise, radar, usual_options(Backend::cpu), {0, 2, -1, [](auto) {}});
      },
      {"exchange"}));
}

}  // namespace
}  // namespace kfbank::test
