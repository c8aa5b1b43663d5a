#include "cli/common.hpp"

#include "base/text.hpp"
#include "mpi/transport.hpp"
#include "service/slurm.hpp"

namespace proxtomo::cli {

OptionTable with_result_options(OptionGroup own) {
  OptionTable table = result_options();
  table.insert(table.end(),
               {std::move(own), {"Output", folder_options()}, {"Running", device_options()}, log_options()});
  return table;
}

Input input_of(World& world, const Arguments& given) {
  static_cast<void>(given.required("input"));
  return open_input(world, request_of(given), unused_options(given));
}

SettledJob settle_one_slice(World& world, const Arguments& given) {
  const auto narrow = [&](Request& request, const Scan& scan, Index rows) {
    const Range all = chosen_slices(scan, request, rows);
    const Index slice = std::lround(given.optional_number("slice").value_or(all.begin + (all.size() >> 1))),
                count = rows / request.bin;
    if (slice >= count)
      reject("--slice cannot be {}: the scan has {}. Give a lower one", slice, counted(count, "slice"));
    request.slices = fmt::format("{}:{}", slice, slice + 1);
  };
  Input input = input_of(world, given);
  return settle(world, std::move(input), request_of(given), {.narrow = narrow, .takes_one_step = true});
}

std::vector<double> number_list(const Arguments& arguments, const std::string& name, double least) {
  std::vector<double> values;
  for (const std::string& word : split(arguments.text(name), ",")) {
    values.push_back(parse_number(word).value_or(-kInfinity));
    if (values.back() < least || std::isinf(values.back())) {
      reject("--{} cannot be '{}'. Give numbers of at least {}, with commas between", name,
             arguments.text(name), least);
    }
  }
  return values;
}

std::vector<Option> folder_options() {
  return {option::path("output", "FOLDER", "Where the results go."),
          option::flag("overwrite", "Replace results that are there.")};
}

Path output_folder(const Arguments& arguments) {
  Path folder = arguments.required("output");
  check_output(folder,
               {"a folder", [](const Path& path) { return is_directory(path); }, "a folder",
                "Name one without that ending"},
               true);
  if (exists(folder) && !is_directory(folder))
    reject("the output {} is a file. Name a folder", folder.string());
  if (exists(folder) && !is_empty(folder) && !arguments.flag("overwrite")) {
    reject("{} has files in it. Pass --overwrite to replace earlier results, or choose another output",
           folder.string());
  }
  create_directory(folder);
  return folder;
}

std::string mpi_plugin(const Arguments& arguments) {
  return arguments.given("mpi") && !arguments.is_auto("mpi") ? arguments.text("mpi")
                                                             : service::mpi_plugin(mpi::library_version());
}

}  // namespace proxtomo::cli
