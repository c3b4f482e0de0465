"""Linear and mixed-integer programs, solved by HiGHS. Read `programs` first."""
