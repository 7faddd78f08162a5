if(TARGET guira_wordcount)
  guira_add_test(wordcount_test UNIT SOURCES wordcount_test.cpp LIBRARIES guira_wordcount)
endif()

if(TARGET guira-wordcount)
  add_test(NAME wordcount.program
    COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/program_test.py" $<TARGET_FILE:guira-wordcount>)
endif()
