// Analyse and factor triplets that count from 1, with null pivots detected. Returns the seconds, or -1.
#include <dmumps_c.h>

#include <chrono>
#include <initializer_list>

extern "C" double mumps_seconds(int order, long count, int *rows, int *columns, double *values, int symmetric,
                                int ordering) {
    enum { START = -1, END = -2, ANALYSE_AND_FACTOR = 4, WORLD = -987654, GENERAL_SYMMETRIC = 2 };
    DMUMPS_STRUC_C solver = {};
    auto run = [&](int job) { solver.job = job, dmumps_c(&solver); };
    auto option = [&](int number) -> MUMPS_INT & { return solver.icntl[number - 1]; };

    solver.comm_fortran = WORLD, solver.par = 1, solver.sym = symmetric ? GENERAL_SYMMETRIC : 0;
    run(START);
    for (int stream : {1, 2, 3}) option(stream) = 0;
    option(7) = ordering, option(14) = 100, option(24) = 1;
    solver.n = order, solver.nnz = count, solver.irn = rows, solver.jcn = columns, solver.a = values;

    auto began = std::chrono::steady_clock::now();
    run(ANALYSE_AND_FACTOR);
    std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
    bool failed = solver.infog[0] < 0;
    run(END);
    return failed ? -1 : taken.count();
}
