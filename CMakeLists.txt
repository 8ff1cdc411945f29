cmake_minimum_required(VERSION 3.20)
project(svmcore LANGUAGES CXX)

set(SVMCORE_ISAS "" CACHE STRING "Instruction sets to build (baseline;avx2;avx512); empty is all")
set(SVMCORE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")
option(SVMCORE_WERROR "Treat warnings as errors" OFF)
option(SVMCORE_IN_PLACE "Build file by file into python/svmcore, for development" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "svmcore needs the vector extensions of GCC or Clang")
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
execute_process(COMMAND "${Python_EXECUTABLE}" -m cmeel cmake
                OUTPUT_VARIABLE eigen_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_hint}")
find_package(Eigen3 CONFIG REQUIRED HINTS "${eigen_hint}")
find_package(Threads REQUIRED)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(all_isas baseline avx2 avx512)
else()
  set(all_isas baseline)  # NEON is part of the arm64 baseline
endif()
if(NOT SVMCORE_ISAS)
  set(SVMCORE_ISAS ${all_isas})
endif()
set(flags_avx2 -march=x86-64-v3)
set(flags_avx512 -march=x86-64-v4)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC misjudges its own AVX-512 intrinsics. The other builds keep these warnings.
  list(APPEND flags_avx512 -Wno-maybe-uninitialized -Wno-uninitialized -Wno-array-bounds)
endif()

function(add_extension name)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  target_compile_options(${name} PRIVATE -Wall -Wextra $<$<BOOL:${SVMCORE_WERROR}>:-Werror>)
  if(SVMCORE_SANITIZE)
    target_compile_options(${name} PRIVATE -fsanitize=${SVMCORE_SANITIZE} -fno-sanitize-recover=all
                                           -O1 -g1)
    target_link_options(${name} PRIVATE -fsanitize=${SVMCORE_SANITIZE})
  endif()
  if(SVMCORE_IN_PLACE)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                             "${PROJECT_SOURCE_DIR}/python/svmcore")
  endif()
  install(TARGETS ${name} DESTINATION svmcore)
endfunction()

add_extension(_cpu cpp/probe/cpu.cpp)

# Eigen fixes its instruction set at compile time, so each set gets a whole module of its own.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/svmcore/*.cpp cpp/bindings/*.cpp)
foreach(isa IN LISTS SVMCORE_ISAS)
  set(module _core_${isa})
  add_extension(${module} ${sources})
  target_include_directories(${module} PRIVATE cpp)
  target_link_libraries(${module} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${module} PRIVATE SVMCORE_MODULE=${module} EIGEN_MPL2_ONLY)
  target_compile_options(${module} PRIVATE ${flags_${isa}} -ffp-contract=fast -fno-math-errno)
  if(SVMCORE_IN_PLACE)
    target_precompile_headers(${module} PRIVATE <Eigen/Core>)
  else()
    # One translation unit instantiates Eigen once, which makes the build several times faster.
    set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()
