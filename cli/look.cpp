#include "service/look.hpp"

#include "base/progress.hpp"
#include "cli/common.hpp"
#include "picture/picture.hpp"

namespace proxtomo::cli {
namespace {

void look(World& /*world*/, const Arguments& arguments) {
  static_cast<void>(arguments.required("input"));
  const Path folder = output_folder(arguments);
  for (const char* name : {"preview.png", "thumbnail.png"})
    check_output(folder / name, {"a preview", is_own_png}, true);
  const service::Look found = service::take_look(arguments, folder);
  if (arguments.flag("record")) return write_file(folder / "look.json", dumped(found.to_json()) + "\n");
  found.failure.raise();
  for (const std::string& warning : found.warnings) say("warning: " + warning);
  say("wrote " + (folder / "preview.png").string());
}

}  // namespace

Command look_command() {
  return {"look",
          "INPUT -o FOLDER [OPTIONS]",
          "Draw three slices by FBP, with the centre and any warning.",
          {"proxtomo look scan.h5 -o first-look"},
          with_result_options(service::look_options()),
          "input",
          look};
}

}  // namespace proxtomo::cli
