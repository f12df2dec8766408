//! Clouds as delimited text.

use proxflow::io::{CloudReader, read_cloud};

use super::{assert_refused, load, through};

const POINTS: [f64; 6] = [0.5, -1.25, 2.0, 0.125, -3.0, 40.0];
const PLAIN: &str = "x,y\n0.5,-1.25\n2,0.125\n-3,40\n";

#[test]
fn every_tool_gives_the_same_cloud() {
    let tables = [
        ("plain", PLAIN),
        ("no header or last line end", "0.5,-1.25\n2,0.125\n-3,40"),
        ("Excel", "\u{feff}x,y,,\r\n0.5,-1.25,,\r\n2,0.125,,\r\n-3,40,,\r\n,,,\r\n"),
        ("Excel in German", "sep=;\nx;y\n0,5;-1,25\n2;0,125\n-3;40\n"),
        ("decimal commas, no header", "0,5;-1,25\n2;0,125\n-3;40\n"),
        ("decimal commas in quotes", "x,y\n\"0,5\",\"-1,25\"\n2,\"0,125\"\n-3,40\n"),
        ("decimal commas and tabs", "0,5\t-1,25\n2\t0,125\n-3\t40\n"),
        ("old Mac", "x,y\r0.5,-1.25\r2,0.125\r-3,40\r"),
        ("pandas", ",x,y\n0,0.5,-1.25\n1,2.0,0.125\n2,-3.0,40.0\n"),
        ("pandas, twice", ",Unnamed: 0,x,y\n0,0,0.5,-1.25\n1,1,2.0,0.125\n2,2,-3.0,40.0\n"),
        ("pandas, from an array", ",0,1\n0,0.5,-1.25\n1,2.0,0.125\n2,-3.0,40.0\n"),
        ("pandas, printed", "     x      y\n0  0.5 -1.250\n1  2.0  0.125\n2 -3.0 40.000"),
        ("R", "\"\",\"V1\",\"V2\"\n\"1\",0.5,-1.25\n\"2\",2,0.125\n\"3\",-3,40\n"),
        ("R, twice", "\"\",\"X\",\"x\",\"y\"\n\"1\",1,0.5,-1.25\n\"2\",2,2,0.125\n\"3\",3,-3,40\n"),
        ("R's write.table", "\"x\" \"y\"\n\"1\" 0.5 -1.25\n\"2\" 2 0.125\n\"3\" -3 40\n"),
        ("savetxt", "# run 3\n# y x\n-1.25e+00 5.0e-01\n1.25e-01 2.0e+00\n4.0e+01 -3.0e+00\n"),
        ("savetxt, commas in the header", "# x,y,weight\n0.5 -1.25 1\n2 0.125 1\n-3 40 1\n"),
        ("savetxt, commas in the rows", "# x y weight\n0.5,-1.25,1\n2,0.125,1\n-3,40,1\n"),
        ("a comment that lists the columns", "% columns: y [m], x [m]\n-1.25 0.5\n0.125 2\n40 -3\n"),
        ("Fortran", "  0.5000D+00 -0.1250D+01\n  2.  .125\n -0.3000E+01  0.4000d+02\n\x1a"),
        ("MATLAB", "Var1,Var2\n0.5,-1.25\n2,0.125\n-3,40\n"),
        ("typed", "Swarm, run 3\n\n X (mm) , Y (mm)\n +0.5, −1.25\n\n2,\u{a0}0.125\n# checked\n-3, 40\n\n"),
        ("labels", "cell,x_2,x_1\n\"a, \"\"b\"\"\",-1.25,0.5\nit's,0.125,2\n,40,-3\n"),
        ("units", "x,y\nmm,[m/s]\n0.5,-1.25\n2,0.125\n-3,40\n"),
        ("no units", "x,y\n-,-\n0.5,-1.25\n2,0.125\n-3,40\n"),
        ("units in German", "Zelle;x;y\n;µm;1/m\na;0,5;-1,25\nb;2;0,125\nc;-3;40\n"),
        ("units, one of them 1", "x y weight\nm m 1\n0.5 -1.25 1\n2 0.125 1\n-3 40 1\n"),
        ("line breaks in labels", "cell,x,y\r\n\"a\r\n\r\n# b, 3\",0.5,-1.25\r\nb,2,0.125\r\n\"c\nd\",-3,40"),
        ("a line break in the header", "\"x\n(mm)\",y,note\n0.5,-1.25,\"a\nb\"\n2,0.125,\n-3,40,c\n"),
        ("labels, no header", "a|0.5|-1.25\nb|2|0.125\nc|-3|40\n"),
    ];
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let encoded = [
        ("UTF-16", utf16(&format!("\u{feff}{}", PLAIN.replace(',', "\t")), u16::to_le_bytes)),
        ("UTF-16 with no mark", utf16(PLAIN, u16::to_be_bytes)),
        ("a code page", [b"Z\xfcrich\n\n", PLAIN.as_bytes()].concat()),
    ];
    let read = |(tool, bytes): (&str, Vec<u8>)| match load(bytes) {
        Ok(loaded) if loaded.cloud.dim() == 2 && loaded.cloud.positions() == POINTS => None,
        other => Some(format!("{tool}: {other:?}")),
    };
    let all = tables.into_iter().map(|(tool, text)| (tool, text.into())).chain(encoded);
    assert_eq!(all.filter_map(read).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn weights_are_relative_and_densities_are_not() {
    let cloud = load("Density,x,Weight\n2,0,30\n0.5,1,10\n1,2,0\n").unwrap().cloud;
    assert_eq!(cloud.weights(), [0.75, 0.25, 0.0]);
    assert_eq!(cloud.log_density().unwrap(), [2_f64.ln(), -(2_f64.ln()), 0.0]);
}

#[test]
fn one_column_and_one_row_are_clouds() {
    for (text, dim) in [("x\n0,5\n2\n", 1), ("0.5\n2\n", 1), ("height\n0.5\n2\n", 1), ("0.5 2\n", 2)] {
        let cloud = load(text).unwrap().cloud;
        assert_eq!((cloud.dim(), cloud.positions()), (dim, &[0.5, 2.0][..]), "{text}");
    }
}

#[test]
fn whatever_is_left_out_is_noted() {
    let notes = load("Trial\n\nid,x,y,mass\n#1,0,0,1\nb,1,1,2\n#3,2,2,1\n").unwrap().notes;
    let expected = [
        "line 1: skipped the title `Trial`",
        "line 4: skipped the comment `#1,0,0,1`",
        "ignored the columns `id`, `mass`",
        "line 6: skipped a comment or a row of empty cells",
    ];
    assert_eq!(notes, expected);
    assert!(load("0,0.5\n1,0.2\n2,0.7\n").unwrap().notes[0].contains("column 0 counts the rows"));
    assert_eq!(load("x,y\nm,m\n1,2\n").unwrap().notes, ["line 2: skipped the units `m,m`"]);
    assert_eq!(load(PLAIN).unwrap().notes, [""; 0]);
}

#[test]
fn columns_are_chosen_by_name_or_position() {
    let choose = |text, columns: [&str; 2]| through(text, |path| CloudReader::new().columns(columns).read(path));
    assert_eq!(choose("a,Lat,Lon\n1,2,3\n", ["lon", "lat"]).unwrap().cloud.positions(), [3.0, 2.0]);
    assert_eq!(choose("1,2,3\n", ["2", "0"]).unwrap().cloud.positions(), [3.0, 1.0]);
    assert_refused(choose("a,Lat,Lon\n1,2,3\n", ["long", "lat"]), Some(1), "the nearest is `Lon`");
    assert_refused(choose("1,2,3\n", ["0", "3"]), Some(1), "columns are 0 to 2");
    assert_refused(choose(PLAIN, ["x", "x"]), Some(1), "chosen twice");
}

#[test]
fn a_damaged_row_is_refused_at_its_line() {
    let rows = [
        ("nan,1", "column `x` must hold a finite number, not `nan`"),
        ("1,1e999", "not `1e999`"),
        ("1,", "not an empty cell"),
        ("#N/A,1", "not `#N/A`"),
        ("x,y", "not `x`"),
        ("1", "expected 2 fields"),
        ("1,2,3", "expected 2 fields"),
        ("\"1,2\n3,4", "quote is not closed"),
        ("\"1,234.5\",1", "not `1,234.5`; use no thousands separators"),
        ("\"1,234\",1", "has a comma"),
        ("1,2\0", "zero byte"),
    ];
    for (row, cause) in rows {
        assert_refused(load(format!("{PLAIN}{row}\n1,2\n")), Some(5), cause);
    }
    assert_refused(load(format!("{PLAIN}{}1,?\n", "1,2\n".repeat(500))), Some(505), "not `?`");
}

#[test]
fn an_ambiguous_or_empty_table_is_refused() {
    let wide = "0.5 ".repeat(2000);
    let tables = [
        ("", None, "empty"),
        ("x,y\n", Some(1), "no rows"),
        ("a,b\n1,2\n", Some(1), "cannot tell the coordinates"),
        ("x0,x2\n1,2\n", Some(1), "--columns"),
        ("x,y\nNA,NA\n1,2\n", Some(2), "not `NA`"),
        ("x,y\noops,1\n1,2\n", Some(2), "not `oops`"),
        ("cell,x,y\n\"a\nb\",1,2\nc,3,?\n", Some(4), "not `?`"),
        ("cell,x,y\na,0,0\n\",1,2\n\",3,4\n", Some(3), "quote is not closed"),
        ("x,y,y\n1,2,3\n", Some(1), "cannot tell the coordinates"),
        ("x,weight,Weight\n1,2,3\n", Some(1), "both `weight`"),
        ("0,1\n0.5,0.25\n", Some(1), "may be a header or a point"),
        ("x\ty\n1,234\t5\n", Some(2), "thousands separator"),
        ("cell,x\na,1\nb,2\nTotal,3\n", Some(4), "`Total`, may not be a point"),
        ("x,weight\n1,-1\n", Some(2), "not negative"),
        ("x,weight\n1,0\n", Some(2), "weight"),
        ("x,density\n1,0\n", Some(2), "positive density"),
        (&wide, Some(1), "each row must be one point"),
        ("MATLAB 5.0 MAT-file", None, "save it as plain text"),
    ];
    for (text, line, cause) in tables {
        assert_refused(load(text), line, cause);
    }
    assert_refused(read_cloud("given/nowhere.csv"), None, "cannot be read");
}
