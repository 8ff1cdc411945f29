// A task's kernel matrix, in the forms that solvers take.
#pragma once

#include "svmcore/kernels/operator.hpp"
#include "svmcore/linalg/kernel_system.hpp"
#include "svmcore/models/plan.hpp"
#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

// Some rows and columns of the kernel matrix of the task's rows.
Matrix kernel_block(const Task& task, Indices places, Indices other_places);

// That matrix times columns of coefficients. Terms may be left out that add up to less than
// `error`.
Matrix kernel_times(const Task& task, const Matrix& coefficients, Precision precision, double error,
                    Run& run);
// All of it, computed once for machines that share the rows. Refuses if `copies` matrices of its
// size for each thread at work cannot fit.
std::shared_ptr<const Matrix> kernel_matrix(const Task& task, double copies);

// The kernel matrix of the task's rows, plus a constant.
std::unique_ptr<KernelSystem> make_system(const Task& task, double constant, Algebra algebra,
                                          Run& run);

// The interior-point method on a hinge programme over the task's rows.
HingeSolution solve_hinge_program(const Task& task, const HingeProgram& program, Algebra algebra,
                                  Run& run);

// Throws if the kernel is seen to be indefinite.
void require_semidefinite(const Task& task);

}  // namespace svmcore
