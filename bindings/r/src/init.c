/* Registers the one function of the Rust library, and turns its failures into R's. */

#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

SEXP savvy_request__ffi(SEXP operation, SEXP arguments);
SEXP savvy_register__ffi(DllInfo *library);

/* R's errors may not jump over Rust's frames. So savvy returns a failure with the pointer's lowest
   bit set: either a message, or the token of a jump that it has held up. */
static SEXP checked(SEXP outcome) {
    SEXP value = (SEXP)((uintptr_t)outcome & ~(uintptr_t)1);
    if (value == outcome) return value;
    if (TYPEOF(value) == CHARSXP) Rf_errorcall(R_NilValue, "%s", CHAR(value));
    R_ContinueUnwind(value);
}

static SEXP request(SEXP operation, SEXP arguments) {
    return checked(savvy_request__ffi(operation, arguments));
}

void R_init_farmetrics(DllInfo *library) {
    static const R_CallMethodDef methods[] = {{"native_request", (DL_FUNC)&request, 2}, {NULL, NULL, 0}};
    R_registerRoutines(library, NULL, methods, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
    checked(savvy_register__ffi(library));
}
