// Poisson APC with, if there is a map, BYM2, ICAR area trends and a type IV interaction; PC priors (docs/methods.md).
// Every intrinsic term comes in a sparse basis of its constrained space, which is what suits TMB best.
#include <TMB.hpp>

template <class Type>
Type normal(const Eigen::SparseMatrix<Type>& structure, vector<Type> x, Type log_sd) {
  vector<Type> product = structure * x;
  return x.size() * log_sd + (x * product).sum() * exp(-2 * log_sd) / 2;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(count);
  DATA_VECTOR(offset);
  DATA_SPARSE_MATRIX(design);
  DATA_VECTOR(fixed_precision);
  DATA_IVECTOR(ends);          // of each term in x, after the fixed effects
  DATA_SPARSE_MATRIX(structures);  // block diagonal, over all of x
  DATA_IVECTOR(sd_of_term);
  DATA_INTEGER(structured);    // the term that is BYM2's ICAR part, with the independent part next; or -1
  DATA_VECTOR(excess);         // eigenvalues of the scaled ICAR's pseudo-inverse, less one
  DATA_SCALAR(mixing_rate);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(logit_mixing);
  PARAMETER_VECTOR(x);

  Type rate = -log(Type(0.01));
  Type objective = (rate * exp(log_sd) - log_sd).sum();
  Type phi = structured < 0 ? Type(0.5) : invlogit(logit_mixing(0));
  if (structured >= 0) {
    vector<Type> step = phi * excess;
    vector<Type> total = step + Type(1);
    Type distance = sqrt((step - log(total)).sum());
    objective += mixing_rate * distance - log((step * excess / total).sum() / distance * phi * (1 - phi));
  }

  int start = fixed_precision.size();
  vector<Type> fixed = x.head(start);
  objective += (fixed * fixed * fixed_precision).sum() / 2;
  for (int term = 0; term < ends.size(); start = ends(term++)) {
    int size = ends(term) - start;
    Type own = log_sd(sd_of_term(term));
    if (structured >= 0 && term == structured) own += log(phi) / 2;
    if (structured >= 0 && term == structured + 1) own += log(1 - phi) / 2;
    Eigen::SparseMatrix<Type> structure = structures.block(start, start, size, size);
    objective += normal(structure, vector<Type>(x.segment(start, size)), own);
  }

  vector<Type> eta = design * x;
  vector<Type> log_mean = eta + offset;
  REPORT(eta);
  return objective - (count * log_mean - exp(log_mean)).sum();
}
