// A cup that holds one FX1901 load cell under a bed's leg. It has been rendered, but never printed.
// Measure your cell and your bed's leg, and change the first lines. All lengths are in millimetres.

// "base" stands on the floor, "saddle" takes the leg, and "spacer" is as tall as both, for a leg with no cell.
part = "base";
leg_width = 45;
leg_is_round = false;
cell_diameter = 25;
// From its underside to the top of its button.
cell_height = 8;
// A steel washer or coin under the saddle keeps the button from sinking into the plastic.
disc_diameter = 24;
disc_thickness = 2;
cable_width = 8;

wall = 5;
floor_thickness = 6;
// Deep enough that a leg cannot hop out.
socket_depth = 25;
// The saddle must never rub on the base, which would carry the beat past the cell.
clearance = 0.8;
fit = 0.3;
$fn = 96;

socket = leg_width + 2 * fit;
saddle_diameter = (leg_is_round ? socket : socket * sqrt(2)) + 2 * wall;
base_diameter = saddle_diameter + 2 * (clearance + wall);
pocket_depth = cell_height / 2;
saddle_underside = floor_thickness + cell_height;
leg_stands_at = saddle_underside + disc_thickness + floor_thickness;

assert(saddle_diameter > max(cell_diameter, disc_diameter) + 2 * wall, "leg_width is too small for this cell");

module leg_socket() {
    if (leg_is_round) cylinder(d = socket, h = socket_depth + 1);
    else translate([-socket / 2, -socket / 2, 0]) cube([socket, socket, socket_depth + 1]);
}

module foot(height) {
    cylinder(d = base_diameter, h = height);
    cylinder(d1 = base_diameter + 24, d2 = base_diameter, h = floor_thickness + pocket_depth);
}

module base() {
    difference() {
        foot(leg_stands_at + socket_depth / 2);
        translate([0, 0, floor_thickness + pocket_depth]) cylinder(d = saddle_diameter + 2 * clearance, h = 100);
        translate([0, 0, floor_thickness]) cylinder(d = cell_diameter + 2 * fit, h = 100);
        translate([0, -cable_width / 2, floor_thickness]) cube([100, cable_width, 100]);
    }
}

module saddle() {
    difference() {
        cylinder(d = saddle_diameter, h = disc_thickness + floor_thickness + socket_depth);
        translate([0, 0, -1]) cylinder(d = disc_diameter + fit, h = disc_thickness + 1);
        translate([0, 0, disc_thickness + floor_thickness]) leg_socket();
    }
}

module spacer() {
    difference() {
        foot(leg_stands_at + socket_depth);
        translate([0, 0, leg_stands_at]) leg_socket();
    }
}

if (part == "base") base();
else if (part == "saddle") saddle();
else if (part == "spacer") spacer();
else assert(false, "part must be base, saddle or spacer");
