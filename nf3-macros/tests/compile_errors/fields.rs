#[nf3::problem(domain(x in periodic(0, 1)), equation(e_t = -h_x))]
struct NoEquation {}

#[nf3::problem(domain(x in periodic(0, 1)), equation(e_t = -h_x, h_t = -e_x, e_t = h))]
struct TwoEquations {}

#[nf3::problem(domain(x in interval(0, 1)), equation(u_t = u_xx), boundary(x = 0: u = 1))]
struct MissingCondition {}

#[nf3::problem(domain(x in interval(0, 1)), equation(u_t = u_xx), boundary(x = 0: u = 1, x = 0: u_x = 0, x = 1: u = 0))]
struct DoubledCondition {}

#[nf3::problem(domain(x in interval(0, 1)), equation(u_t = u_xx), boundary(x = 0: u_x = u^4, x = 1: u = 0))]
struct NonlinearCondition {}

#[nf3::problem(domain(x in interval(0, 1)), equation(u_t = u_xx), boundary(x = 0: u = 0, x = 2: u = 0))]
struct NoEnd {}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = u_xx), boundary(x = 0: u = 0))]
struct NoWall {}

#[nf3::problem(equation(y_t = cos(t) * x * y))]
struct OperatorAsParameter {
    #[operator]
    #[parameter]
    x: DMatrix<f64>,
}

include!("support/nf3.rs");
