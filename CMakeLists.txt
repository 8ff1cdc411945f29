cmake_minimum_required(VERSION 3.20)
project(svmcore LANGUAGES CXX)

set(SVMCORE_ISAS "native" CACHE STRING
    "Instruction sets to build: native (this machine's widest), all, or some of baseline;avx2;avx512")
set(SVMCORE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")
option(SVMCORE_WERROR "Treat warnings as errors" OFF)
option(SVMCORE_IN_PLACE "Build file by file into python/svmcore, for development" OFF)
option(SVMCORE_CPP_TEST "Also build the program in tests/cpp, from the modules' objects" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)  # or pybind11 tries it out, which is slow with Zig
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "svmcore needs the vector extensions of GCC or Clang. On Windows, build "
                      "with clang-cl: set CMAKE_ARGS=-TClangCL for Visual Studio.")
elseif(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 16)
  message(FATAL_ERROR "svmcore needs Clang 16 or later, for the ranges of C++20.")
endif()
if(MSVC)  # clang-cl, to which -Wall means every warning and -O1 means small code
  set(warnings /W4)
  set(gnu /clang:)
else()
  set(warnings -Wall -Wextra)
  set(gnu "")
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_hint}")
execute_process(COMMAND "${Python_EXECUTABLE}" -m cmeel cmake
                OUTPUT_VARIABLE eigen_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
cmake_path(CONVERT "${eigen_hint}" TO_CMAKE_PATH_LIST eigen_hints)  # one for each environment
find_package(Eigen3 CONFIG REQUIRED HINTS ${eigen_hints})
find_package(Threads REQUIRED)

# Which instruction sets to build. A wheel for other machines needs "all".
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$" OR CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(isas baseline)  # NEON is part of the arm64 baseline
elseif(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  set(isas baseline)  # on Windows, GCC does not align the stack for AVX
elseif(SVMCORE_ISAS STREQUAL "all" OR (SVMCORE_ISAS STREQUAL "native" AND CMAKE_CROSSCOMPILING))
  set(isas baseline avx2 avx512)
elseif(SVMCORE_ISAS STREQUAL "native")
  try_run(probe_status probe_compiled "${PROJECT_BINARY_DIR}/probe"
          "${PROJECT_SOURCE_DIR}/cpp/probe/print_level.cpp" RUN_OUTPUT_VARIABLE isas)
  if(NOT probe_compiled OR NOT probe_status EQUAL 0)
    set(isas baseline avx2 avx512)
  endif()
else()
  set(isas ${SVMCORE_ISAS})
endif()
message(STATUS "svmcore instruction sets: ${isas}")
set(flags_avx2 -march=x86-64-v3)
set(flags_avx512 -march=x86-64-v4)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC misjudges its own AVX-512 intrinsics. The other builds keep these warnings.
  list(APPEND flags_avx512 -Wno-maybe-uninitialized -Wno-uninitialized -Wno-array-bounds)
endif()

# The layers that hold the inner loops come first, so that the linker keeps their copy of an inline
# function. The others only arrange work, and compile in half the time at a lower level.
set(layers svmcore/linalg svmcore/kernels svmcore/smo svmcore/linear svmcore/solvers svmcore/io
           svmcore/features svmcore/core svmcore/models)
set(level_svmcore/models ${gnu}-O1 $<$<CXX_COMPILER_ID:GNU>:-Wno-stringop-overflow>)  # false at -O1
set(level_bindings ${gnu}-O1)

function(set_common_options target)
  target_compile_options(${target} PRIVATE ${warnings} $<$<BOOL:${SVMCORE_WERROR}>:-Werror>)
  if(SVMCORE_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=${SVMCORE_SANITIZE}
                                             -fno-sanitize-recover=all -O1 -g1)
    target_link_options(${target} PRIVATE -fsanitize=${SVMCORE_SANITIZE})
  endif()
endfunction()

function(add_extension name)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  set_common_options(${name})
  if(SVMCORE_IN_PLACE)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                             "${PROJECT_SOURCE_DIR}/python/svmcore")
  endif()
  install(TARGETS ${name} DESTINATION svmcore)
endfunction()

# Compiles the files under a folder for one instruction set.
function(add_objects target folder isa)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_library(${target} OBJECT ${sources})
  target_include_directories(${target} PRIVATE cpp)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${target} PRIVATE EIGEN_MPL2_ONLY)
  target_compile_options(${target} PRIVATE ${flags_${isa}} ${ARGN} ${gnu}-ffp-contract=fast
                                           ${gnu}-fno-math-errno)
  set_common_options(${target})
  if(NOT SVMCORE_IN_PLACE)
    # As one translation unit, a layer instantiates Eigen once and builds several times faster.
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endfunction()

add_extension(_cpu cpp/probe/cpu.cpp)

# Eigen fixes its instruction set at compile time, so each set gets a whole module of its own.
foreach(isa IN LISTS isas)
  set(objects "")
  foreach(layer IN LISTS layers)
    string(REPLACE "/" "_" target "${layer}_${isa}")
    add_objects(${target} cpp/${layer} ${isa} ${level_${layer}})
    list(APPEND objects $<TARGET_OBJECTS:${target}>)
  endforeach()
  add_objects(bindings_${isa} cpp/bindings ${isa} ${level_bindings})
  target_link_libraries(bindings_${isa} PRIVATE pybind11::module)
  target_compile_definitions(bindings_${isa} PRIVATE SVMCORE_MODULE=_core_${isa})
  add_extension(_core_${isa} ${objects} $<TARGET_OBJECTS:bindings_${isa}>)
  target_link_libraries(_core_${isa} PRIVATE Threads::Threads)
  if(SVMCORE_CPP_TEST)
    add_objects(tests_${isa} tests/cpp ${isa} ${level_bindings})
    add_executable(test_core_${isa} ${objects} $<TARGET_OBJECTS:tests_${isa}>)
    set_common_options(test_core_${isa})
    target_link_libraries(test_core_${isa} PRIVATE Threads::Threads)
  endif()
endforeach()
