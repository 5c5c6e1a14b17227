// Checkpoints whose checksum is right and whose contents are anything. What loads must also run.
#include <kfbank/kfbank.hpp>

#include "harness.hpp"
#include "host/app/stream/filter_stream.hpp"

void kfbank::fuzz::try_input(std::string_view bytes) {
  if (bytes.size() < 8) return;
  std::string sealed(bytes.substr(0, bytes.size() - 8));
  detail::Checksum checksum;
  checksum.add(sealed);
  const auto sum = std::bit_cast<std::array<char, 8>>(checksum.value());
  const std::filesystem::path file = as_file(sealed.append(sum.begin(), sum.end()));

  may_refuse([&] {
    detail::FilterConfig config{
        {.form = Form::square_root, .backend = Backend::cpu, .gate = 0.999, .recover = true},
        detail::Precision::f64,
        {ConstantVelocity<1>{1}, {}},
        {{Position<1>{{1}}, {"x"}}},
        {},
        {}};
    config.data.id = "id";
    config.data.time = "time";
    detail::Messages ignored([](const std::string& /*text*/) {});
    detail::FilterStream stream(config, std::nullopt, nullptr, ignored);
    detail::ArchiveReader archive(file, stream.kind());
    stream.load(archive);
    const std::vector<detail::Column> columns = wanted_columns(config);
    stream.begin({"", find_header("id,time,x\n", columns), columns, '.'}, false);
    stream.take("a,2024-01-02,1\nb,2024-01-02,1\n", 2);
  });

  const ConstantVelocity<2> motion{1};
  const Position<2> sensor{{5, 5}};
  for (const Form form : {Form::standard, Form::square_root, Form::information}) {
    may_refuse([&] {
      Bank<double> bank(motion, 0,
                        {.form = form,
                         .backend = Backend::cpu,
                         .gate = 0.999,
                         .max_lag = 5,
                         .recover = form == Form::information});
      bank.load(file);
      bank.step(1.0, sensor, std::vector<double>(2 * bank.size()));
      std::vector<double> mean(4 * bank.size());
      bank.smoothed(bank.past(), {.mean = mean});
    });
  }
  may_refuse([&] {
    Tracker<double> tracker(motion, sensor,
                            {.clutter_density = 2.5e-5,
                             .birth_density = 1e-6,
                             .max_speed = 35,
                             .max_lag = 2,
                             .filter = {.backend = Backend::cpu, .threads = 1}});
    tracker.load(file);
    tracker.tracks({2, true});
    tracker.scan(6, std::vector<double>{60, 2, 60, -2});
    tracker.tracks({1, true});
    tracker.hypotheses();
  });
  may_refuse([&] {
    Tracker<double> tracker(Imm{{motion, CoordinatedTurn<>{}}, MatrixX::Constant(2, 2, 0.5)},
                            {{sensor}, {sensor}},
                            {.clutter_density = 2.5e-5,
                             .birth_density = 1e-6,
                             .max_speed = 35,
                             .max_lag = 1,
                             .filter = {.backend = Backend::cpu, .threads = 1},
                             .scan_time = 2,
                             .max_delay = 1,
                             .keep_history = true});
    tracker.load(file);
    tracker.scan(14, std::vector<double>{60, 2});
    tracker.tracks({1, true});
    tracker.smoothed();
  });
}
