// The ECP5's block RAM in three of the modes that Yosys maps our memories to. Yosys's own DP16KD is an
// empty box. Port A writes and port B reads, both 9, 18 or 36 bits wide, with or without the output register.
// Any other use gives X, and so does a read of the word being written or of one never written.
module DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG", REGMODE_B = "NOREG",
    parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000", CLKAMUX = "CLKA", CLKBMUX = "CLKB",
    // These have no effect in the modelled uses.
    parameter WRITEMODE_A = "", WRITEMODE_B = "", RESETMODE = "", ASYNC_RESET_RELEASE = "", GSR = ""
) (
    input CLKA, CEA, OCEA, WEA, RSTA, CSA2, CSA1, CSA0,
    input CLKB, CEB, OCEB, WEB, RSTB, CSB2, CSB1, CSB0,
    input ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0,
    input ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0,
    input DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0,
    input DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0,
    output DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5, DOA4, DOA3, DOA2, DOA1, DOA0,
    output DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5, DOB4, DOB3, DOB2, DOB1, DOB0
);
  localparam WIDE = DATA_WIDTH_A == 36, NARROW = DATA_WIDTH_A == 9;
  wire modelled = (WIDE || NARROW || DATA_WIDTH_A == 18) && DATA_WIDTH_B == DATA_WIDTH_A && (!WIDE || REGMODE_A == REGMODE_B)
      && CSDECODE_A == "0b000" && CSDECODE_B == "0b000" && CLKAMUX == "CLKA" && CLKBMUX == "CLKB"
      && !{CSA2, CSA1, CSA0, CSB2, CSB1, CSB0, WEB, RSTB};
  wire [10:0] write_at = {ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4 && !WIDE, ADA3 && NARROW};
  wire [10:0] read_at = {ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4 && !WIDE, ADB3 && NARROW};
  // If a word has several bytes, of nine bits each, the low address pins enable them.
  wire [3:0] writes = {ADA3 && WIDE, ADA2 && WIDE, ADA1 && !NARROW, ADA0 || NARROW} & {4{CEA && WEA}};
  wire [35:0] data = {
    DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0,
    DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0
  };
  reg [35:0] words[0:2047], word, registered;

  integer part;
  always @(posedge CLKA)
    for (part = 0; part < 4; part = part + 1) if (writes[part]) words[write_at][9*part+:9] <= data[9*part+:9];
  always @(posedge CLKB) if (CEB) word <= writes && write_at == read_at ? 36'bx : words[read_at];
  always @(posedge CLKB) if (OCEB) registered <= word;
  wire [35:0] shown = REGMODE_B == "OUTREG" ? registered : word;

  assign {
    DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5, DOB4, DOB3, DOB2, DOB1, DOB0,
    DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5, DOA4, DOA3, DOA2, DOA1, DOA0
  } = !modelled ? 36'bx : WIDE ? shown : {shown[17:0], 18'bx};
endmodule
