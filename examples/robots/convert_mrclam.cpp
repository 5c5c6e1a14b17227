// Turns one robot of a UTIAS MRCLAM data set into map.csv, odometry.csv, sightings.csv and
// truth.csv.
//
//   convert_mrclam FOLDER ROBOT
#include <fstream>
#include <iostream>
#include <iterator>
#include <map>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

using Row = std::vector<std::string>;

std::vector<Row> read(const std::string& path, std::size_t columns) {
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::vector<Row> rows;
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    Row row(std::istream_iterator<std::string>(words), {});
    if (row.size() < columns || row[0][0] == '#') continue;
    row.resize(columns);
    rows.push_back(row);
  }
  return rows;
}

void write(const std::string& path, const std::string& header, const std::vector<Row>& rows) {
  std::ofstream file(path);
  file << header << '\n';
  for (const Row& row : rows) {
    for (const std::string& cell : row) file << cell << (&cell == &row.back() ? '\n' : ',');
  }
  if (!file.flush()) throw std::runtime_error("cannot write " + path);
}

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: convert_mrclam FOLDER ROBOT");
  const std::string folder = std::string(argv[1]) + "/";
  const std::string robot = folder + "Robot" + argv[2];
  const std::vector<Row> landmarks = read(folder + "Landmark_Groundtruth.dat", 3);

  // A measurement names a barcode, which may be another robot's or in no table at all.
  std::set<std::string> subjects;
  for (const Row& landmark : landmarks) subjects.insert(landmark[0]);
  std::map<std::string, std::string> subject_of;
  for (const Row& pair : read(folder + "Barcodes.dat", 2)) subject_of[pair[1]] = pair[0];
  std::vector<Row> sightings = read(robot + "_Measurement.dat", 4);
  for (Row& sighting : sightings) sighting[1] = subject_of[sighting[1]];
  std::erase_if(sightings, [&](const Row& sighting) { return !subjects.contains(sighting[1]); });

  write("map.csv", "landmark,x,y", landmarks);
  write("sightings.csv", "time,landmark,range,bearing", sightings);
  write("odometry.csv", "time,speed,turn_rate", read(robot + "_Odometry.dat", 3));
  write("truth.csv", "time,x,y,heading", read(robot + "_Groundtruth.dat", 4));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
