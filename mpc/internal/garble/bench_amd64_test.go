package garble

func init() {
	aesLimits["vaes"] = func(blocks int) { spinVAES(blocks / 32) }
	aesLimits["aesni"] = func(blocks int) { spinAESNI(blocks / 8) }
}
