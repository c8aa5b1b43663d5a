#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "base/error.hpp"
#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo::test {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

Arguments parsed(const std::vector<std::string>& words) {
  return Arguments::parse(recon_options(), words, "input");
}

Arguments from_text(const std::string& bytes) {
  Arguments job(recon_options());
  job.add_job_text(decode_text(bytes), "/jobs");
  return job;
}

template <class T>
T pick(std::mt19937& random, const std::vector<T>& choices) {
  return choices[random() % choices.size()];
}

std::string random_text(std::mt19937& random, const std::string& alphabet, size_t longest) {
  std::string text(1 + random() % longest, ' ');
  for (char& c : text) c = alphabet[random() % alphabet.size()];
  return text;
}

std::string random_value(std::mt19937& random, const Option& option) {
  if (option.kind == Option::Kind::flag) return random() % 2 == 0 ? "true" : "false";
  if (option.kind == Option::Kind::word) return pick(random, option.words());
  if (option.kind == Option::Kind::text || option.kind == Option::Kind::path)
    return "/a" + random_text(random, "ab \"'#;=$\\[]%", 9) + "z";
  const double value =
      std::uniform_real_distribution<double>(option.least, std::min(option.most, option.least + 60))(random);
  return fmt::format("{}", option.kind == Option::Kind::integer ? std::ceil(value) : value);
}

TEST(Job, AnyJobSurvivesItsOwnTextAndItsOwnCommandLine) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 60; ++trial) {
    Arguments job(recon_options());
    for (const OptionGroup& group : recon_options()) {
      for (const Option& option : group.options) {
        if (group.shapes_result && random() % 2 == 0) job.set(option.name, random_value(random, option));
      }
    }
    EXPECT_EQ(from_text(job.job_text()).job_text(), job.job_text());
    EXPECT_EQ(parsed(job.words()).job_text(), job.job_text());
  }
}

TEST(Job, ARequestHoldsEveryOption) {
  const std::map<std::string, std::string> structured{
      {"hardening", "0.2,0.03"},
      {"polish", "1,1,2,1,1,1,1,0.5"},
      {"layers", "2:9 edge=3 tolerance=noise 9:12 polish=off"}};
  std::mt19937 random(4);
  for (int trial = 0; trial < 30; ++trial) {
    Arguments job(recon_options());
    for (const OptionGroup& group : recon_options()) {
      for (const Option& option : group.options) {
        const std::vector<std::string> words = option.words();
        if (!words.empty() && random() % 3 == 0) {
          job.set(option.name, pick(random, words));
        } else if (random() % 3 == 0) {
          job.set(option.name, structured.contains(option.name) ? structured.at(option.name)
                                                                : random_value(random, option));
        }
      }
    }
    EXPECT_EQ(job_text(request_of(job)), with_preset(job).job_text());
  }
}

TEST(Job, AJobFileMeansTheSameHoweverItIsTypedOrSaved) {
  const std::string expected =
      parsed({"/jobs/my scan.h5", "--tv-steps", "7", "--center=296.5", "--method", "fista"}).job_text();
  std::mt19937 random(2);
  for (int trial = 0; trial < 200; ++trial) {
    const auto any = [&](const std::vector<std::string>& choices) { return pick(random, choices); };
    const std::string end = any({"\n", "\r\n", "\r", "  \n\n"});
    std::string text = any({"", "[recon]" + end, "# a = b" + end, "; note" + end});
    for (const auto& [key, value] :
         {std::pair{any({"input", "INPUT"}), any({"my scan.h5", "/jobs/my scan.h5"})},
          {any({"tv-steps", "TV_Steps", "--tv-steps", "tv steps"}), any({"7", "+7", "7.0", "007"})},
          {any({"center", "Center"}), any({"296.5", "296,5", "2.965E2"})},
          {"method", any({"fista", "FISTA"})}}) {
      text += fmt::format("{0}{1}{2}{3}{4}{3}{5}{6}", any({"", "\t"}), key, any({"=", " = ", ": ", "\t=\t"}),
                          any({"", "\"", "'"}), value, any({"", " # why", "\t; why"}), end);
    }
    std::string wide = "\xFF\xFE";
    for (const char c : text) wide += {c, '\0'};
    EXPECT_EQ(from_text(any({text, "\xEF\xBB\xBF" + text, wide, wide.substr(2)})).job_text(), expected)
        << text;
  }
}

TEST(Job, NoiseIsAcceptedOrRefusedButNeverCrashes) {
  std::mt19937 random(3);
  int refused = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    const std::string key =
        pick<std::string>(random, {"center", "slices", "input", "resume", "bin", "", "-"});
    const std::string value = random_text(random, "01-+.,:e\"'#= \xFFinf", 6);
    try {
      const Arguments job =
          trial % 2 == 0 ? from_text(fmt::format("{}={}", key, value)) : parsed({"--" + key, value});
      EXPECT_FALSE(job.range("slices", 12).empty());
      EXPECT_GE(job.integer("bin"), 1);
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 500);
}

TEST(Job, MistakesAreNamedWithTheirCure) {
  for (const auto& [text, message] :
       {std::pair{"centre = 3", "line 1: there is no option 'centre'. Did you mean 'center'?"},
        {"\nmethod = fsta", "Did you mean 'fista'?"},
        {"bin = 1.5", "a whole number from 1 to 64"},
        {"tv = nan", "--tv cannot be 'nan'"},
        {"center = 1,024", "--center cannot be '1,024'"},
        {"bin = 1\nbin = 2", "line 2: 'bin' is set twice"},
        {"input = \"a", "do not pair up"}}) {
    EXPECT_THAT([bytes = text] { from_text(bytes); }, ThrowsMessage<InputError>(HasSubstr(message)));
  }
  EXPECT_THAT(
      [] {
        parsed({"a.h5", "--iteration", "3"});
      },
      ThrowsMessage<InputError>(HasSubstr("Did you mean 'iterations'?")));
  EXPECT_THAT(
      [] {
        parsed({"a.h5", "--center", "--resume"});
      },
      ThrowsMessage<InputError>(HasSubstr("center")));
}

TEST(Job, OptionsOverrideThePreset) {
  const Arguments job = with_preset(parsed({"--preset", "reference", "--tv", "3", "--angles", "-90:90"}));
  EXPECT_EQ(job.text("tv"), "3");
  EXPECT_EQ(job.text("start"), "uniform");
  EXPECT_EQ(job.text("angles"), "-90:90");
}

TEST(Job, Sizes) {
  EXPECT_EQ(parse_bytes("memory", "4G"), 4294967296.0);
  EXPECT_EQ(parse_bytes("memory", "1.5 MiB"), 1572864);
  EXPECT_THROW(parse_bytes("memory", "-1G"), InputError);
}

}  // namespace
}  // namespace proxtomo::test
