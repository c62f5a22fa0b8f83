// The ECP5's block RAM as Yosys maps our memories to it. Yosys's own DP16KD is an empty box.
// Each port reads or writes, at any width, with or without the output register.
// Any other use gives X, and so does a read of a word that is being written.
module DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG", REGMODE_B = "NOREG",
    parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000", CLKAMUX = "CLKA", CLKBMUX = "CLKB",
    parameter [319:0] INITVAL_00 = 'bx, INITVAL_01 = 'bx, INITVAL_02 = 'bx, INITVAL_03 = 'bx,
    parameter [319:0] INITVAL_04 = 'bx, INITVAL_05 = 'bx, INITVAL_06 = 'bx, INITVAL_07 = 'bx,
    parameter [319:0] INITVAL_08 = 'bx, INITVAL_09 = 'bx, INITVAL_0A = 'bx, INITVAL_0B = 'bx,
    parameter [319:0] INITVAL_0C = 'bx, INITVAL_0D = 'bx, INITVAL_0E = 'bx, INITVAL_0F = 'bx,
    parameter [319:0] INITVAL_10 = 'bx, INITVAL_11 = 'bx, INITVAL_12 = 'bx, INITVAL_13 = 'bx,
    parameter [319:0] INITVAL_14 = 'bx, INITVAL_15 = 'bx, INITVAL_16 = 'bx, INITVAL_17 = 'bx,
    parameter [319:0] INITVAL_18 = 'bx, INITVAL_19 = 'bx, INITVAL_1A = 'bx, INITVAL_1B = 'bx,
    parameter [319:0] INITVAL_1C = 'bx, INITVAL_1D = 'bx, INITVAL_1E = 'bx, INITVAL_1F = 'bx,
    parameter [319:0] INITVAL_20 = 'bx, INITVAL_21 = 'bx, INITVAL_22 = 'bx, INITVAL_23 = 'bx,
    parameter [319:0] INITVAL_24 = 'bx, INITVAL_25 = 'bx, INITVAL_26 = 'bx, INITVAL_27 = 'bx,
    parameter [319:0] INITVAL_28 = 'bx, INITVAL_29 = 'bx, INITVAL_2A = 'bx, INITVAL_2B = 'bx,
    parameter [319:0] INITVAL_2C = 'bx, INITVAL_2D = 'bx, INITVAL_2E = 'bx, INITVAL_2F = 'bx,
    parameter [319:0] INITVAL_30 = 'bx, INITVAL_31 = 'bx, INITVAL_32 = 'bx, INITVAL_33 = 'bx,
    parameter [319:0] INITVAL_34 = 'bx, INITVAL_35 = 'bx, INITVAL_36 = 'bx, INITVAL_37 = 'bx,
    parameter [319:0] INITVAL_38 = 'bx, INITVAL_39 = 'bx, INITVAL_3A = 'bx, INITVAL_3B = 'bx,
    parameter [319:0] INITVAL_3C = 'bx, INITVAL_3D = 'bx, INITVAL_3E = 'bx, INITVAL_3F = 'bx,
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
  localparam [64*320-1:0] INITVAL = {
    INITVAL_3F, INITVAL_3E, INITVAL_3D, INITVAL_3C, INITVAL_3B, INITVAL_3A, INITVAL_39, INITVAL_38,
    INITVAL_37, INITVAL_36, INITVAL_35, INITVAL_34, INITVAL_33, INITVAL_32, INITVAL_31, INITVAL_30,
    INITVAL_2F, INITVAL_2E, INITVAL_2D, INITVAL_2C, INITVAL_2B, INITVAL_2A, INITVAL_29, INITVAL_28,
    INITVAL_27, INITVAL_26, INITVAL_25, INITVAL_24, INITVAL_23, INITVAL_22, INITVAL_21, INITVAL_20,
    INITVAL_1F, INITVAL_1E, INITVAL_1D, INITVAL_1C, INITVAL_1B, INITVAL_1A, INITVAL_19, INITVAL_18,
    INITVAL_17, INITVAL_16, INITVAL_15, INITVAL_14, INITVAL_13, INITVAL_12, INITVAL_11, INITVAL_10,
    INITVAL_0F, INITVAL_0E, INITVAL_0D, INITVAL_0C, INITVAL_0B, INITVAL_0A, INITVAL_09, INITVAL_08,
    INITVAL_07, INITVAL_06, INITVAL_05, INITVAL_04, INITVAL_03, INITVAL_02, INITVAL_01, INITVAL_00
  };
  // At 36 bits, port A writes through the inputs of both ports, and port B reads through their outputs.
  localparam WIDE = DATA_WIDTH_B == 36;
  wire modelled = (!WIDE || REGMODE_A == REGMODE_B) && CSDECODE_A == "0b000" && CSDECODE_B == "0b000"
      && CLKAMUX == "CLKA" && CLKBMUX == "CLKB" && !{CSA2, CSA1, CSA0, CSB2, CSB1, CSB0};
  wire [13:0] at_a = {ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0};
  wire [13:0] at_b = {ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0};
  wire [35:0] data = {
    DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0,
    DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0
  };

  // The RAM is 512 lines of four bytes of nine bits. A word narrower than a byte never takes its ninth bit.
  function [5:0] first_bit(input [13:0] at, input integer width);
    first_bit = width < 9 ? 9 * at[4:3] + at[2:0] / width * width : 9 * at[4:3] / width * width;
  endfunction
  function [35:0] word_bits(input [13:0] at, input integer width);
    word_bits = ~(~36'b0 << width) << first_bit(at, width);
  endfunction
  // If a word has several bytes, the low address pins enable them.
  function [35:0] enabled_bits(input [13:0] at, input integer width);
    enabled_bits = word_bits(at, width)
        & (width < 18 ? ~36'b0 : {{9{at[3]}}, {9{at[2]}}, {9{at[1]}}, {9{at[0]}}} << first_bit(at, width));
  endfunction
  wire [35:0] written_a = CEA && WEA ? enabled_bits(at_a, DATA_WIDTH_A) : 0;
  wire [35:0] written_b = CEB && WEB ? enabled_bits(at_b, DATA_WIDTH_B) : 0;

  reg [35:0] lines[0:511], word_a = 0, word_b = 0, registered_a = 0, registered_b = 0;
  function [35:0] read(input [13:0] at, input integer width);
    if (((at[13:5] == at_a[13:5] ? written_a : 0) | (at[13:5] == at_b[13:5] ? written_b : 0)) & word_bits(at, width))
      read = 36'bx;
    else read = lines[at[13:5]] >> first_bit(at, width) | 36'bx << width;
  endfunction
  integer line;
  initial for (line = 0; line < 512; line = line + 1) lines[line] = {INITVAL[40*line+20+:18], INITVAL[40*line+:18]};
  always @(posedge CLKA) begin
    if (CEA) word_a <= RSTA ? 0 : read(at_a, DATA_WIDTH_A);
    if (OCEA) registered_a <= RSTA ? 36'bx : word_a;
    if (written_a) lines[at_a[13:5]] <= lines[at_a[13:5]] & ~written_a | data << first_bit(at_a, DATA_WIDTH_A) & written_a;
  end
  always @(posedge CLKB) begin
    if (CEB) word_b <= RSTB ? 0 : read(at_b, DATA_WIDTH_B);
    if (OCEB) registered_b <= RSTB ? 36'bx : word_b;
    if (written_b) lines[at_b[13:5]] <= lines[at_b[13:5]] & ~written_b | data >> 18 << first_bit(at_b, DATA_WIDTH_B) & written_b;
  end
  wire [35:0] shown_a = REGMODE_A == "OUTREG" ? registered_a : word_a;
  wire [35:0] shown_b = REGMODE_B == "OUTREG" ? registered_b : word_b;

  assign {
    DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5, DOB4, DOB3, DOB2, DOB1, DOB0,
    DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5, DOA4, DOA3, DOA2, DOA1, DOA0
  } = !modelled ? 36'bx : WIDE ? shown_b : {shown_b[17:0], shown_a[17:0]};
endmodule
