"""demsmith:samplesurvey"""

from __future__ import annotations

from ..engine.jobs.samplesurvey import SampleSurveyJob
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class SampleSurveyAlgorithm(Algorithm):
    JOB = SampleSurveyJob
    TITLE = "Make a sample survey"
    GROUP = "points"
    TAGS = "lidar, las, laz, demo, example, test data, synthetic, simulate"
    HELP = """Simulates an airborne LiDAR survey to try the other tools on, with the true ground to judge them by.

    The site has a flat with a pond that gives no returns, a wooded hillside and a gully. It is flown in
    overlapping strips, with 2 cm of noise. The points have classes, returns, intensity, GPS time and strip
    ids, and are in ETRS89 / UTM zone 32N.

    <b>Example:</b> set <i>Strip offset</i> to 0.15, grid the points, and see the strips' edges in a hillshade."""
    STYLES = {"TRUTH": styles.elevation}

    def define(self, form: Form) -> None:
        form.whole("POINT_COUNT", "Number of points", "More points make a larger site.")
        form.number("STRIP_OFFSET", "Strip offset (m)", "The difference in height between neighbouring strips.")
        form.switch("RAW", "Leave the points unclassified", "To try finding the ground.")
        form.switch("YARD", "Add a yard with a barn and heaps", "To try mending the ground, and measuring volumes.")
        form.whole("SEED", "Seed", "The same seed gives the same survey.")
        form.number("DENSITY", "Points per square metre", "Of all returns together.", advanced=True)
        form.number("HEADING", "Flight heading (degrees)", "Clockwise from north.", advanced=True)
        form.point_output("OUTPUT", "Points", "A LAS 1.4 or LAZ file.")
        form.raster_output("TRUTH", "True ground", "The surface that the points were sampled from.")
        form.added_later("RAW", "YARD")
