@echo off
rem run.bat        installs Lexismap into .venv and starts the dashboard
rem run.bat ARGS   runs lexismap ARGS
setlocal
set "venv=%~dp0.venv"
set "python=%venv%\Scripts\python.exe"
if not exist "%venv%\installed.toml" goto install
fc /b "%~dp0pyproject.toml" "%venv%\installed.toml" >nul 2>&1
if not errorlevel 1 goto start

:install
echo Installing Lexismap into .venv ...
if not exist "%python%" py -3 -m venv "%venv%" 2>nul
if not exist "%python%" python -m venv "%venv%"
if not exist "%python%" goto failed
"%python%" -m pip install --quiet --editable "%~dp0."
if errorlevel 1 goto failed
copy /y "%~dp0pyproject.toml" "%venv%\installed.toml" >nul

:start
if "%~1"=="" "%venv%\Scripts\lexismap.exe" serve --show
if not "%~1"=="" "%venv%\Scripts\lexismap.exe" %*
exit /b %errorlevel%

:failed
echo Lexismap could not be installed. It needs Python 3.11 or later, from python.org, and a network this once.
pause
exit /b 1
