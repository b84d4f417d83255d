//! The files of assets/, compiled in.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

macro_rules! assets {
    ($($path:literal)*) => { &[$(($path, include_str!(concat!("../assets/", $path)))),*] };
}

const ASSETS: &[(&str, &str)] = assets! {
    "console.css" "editor.css" "history.css" "icon.svg"
    "api.js" "console.js" "dialog.js" "dom.js" "forms.js" "import.js" "live.js"
    "editor/arrange.js" "editor/canvas.js" "editor/catalogue.js" "editor/definition.js"
    "editor/deploy.js" "editor/draft.js" "editor/editor.js" "editor/edits.js" "editor/fields.js"
    "editor/graph.js" "editor/inspector.js" "editor/json.js" "editor/keys.js" "editor/main.js"
    "editor/merge.js" "editor/monitor.js" "editor/palette.js" "editor/pointer.js" "editor/source.js"
    "history/charts.js" "history/plan.js" "history/plot.js" "history/report.js"
    "vendor/uplot/uPlot.esm.js" "vendor/uplot/uPlot.min.css"
};

/// Answers with the asset at `path`, or with 404.
pub async fn serve(Path(path): Path<String>) -> Response {
    let media_type = match path.rsplit_once('.') {
        Some((_, "css")) => "text/css; charset=utf-8",
        Some((_, "svg")) => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    match ASSETS.iter().find(|(known, _)| *known == path) {
        Some((_, content)) => ([(header::CONTENT_TYPE, media_type)], *content).into_response(),
        None => StatusCode::NOT_FOUND.into_response(),
    }
}
