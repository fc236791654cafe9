"""Heights from neighbouring points: IDW, moving surfaces and kriging."""
