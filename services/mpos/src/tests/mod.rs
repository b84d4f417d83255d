mod brace;
mod fake;
mod sites;
