# Script: writes the text of FILES to OUTPUT as C++, so that the program needs no file beside it.
cmake_minimum_required(VERSION 3.22)

set(entries "")
foreach(path IN LISTS FILES)
  cmake_path(GET path FILENAME name)
  file(READ "${path}" text)
  string(APPEND entries "{\"${name}\", R\"embedded(${text})embedded\"},\n")
endforeach()

file(WRITE "${OUTPUT}" "#include \"store/generated.hpp\"

std::span<const srbridge::generated::EmbeddedFile> srbridge::generated::plot_package() {
  static constexpr EmbeddedFile kFiles[] = {
${entries}};
  return kFiles;
}
")
